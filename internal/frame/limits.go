package frame

const (
	// MaxData is the most bytes of data in a publish, counted after data64 is decoded.
	// More is too_large.
	MaxData = 1 << 20
	// MaxFrame is the most bytes in a client's frame; a larger one ends the connection.
	// It admits MaxData as base64, even from an encoder that escapes every slash.
	MaxFrame = 3 << 20
	// MaxNumber is the largest of the protocol's own numbers. More is bad_request.
	MaxNumber = 1<<53 - 1

	// maxDepth is the deepest nesting in one field's value. Deeper is bad_request, so
	// that a publisher cannot break the subscribers whose decoders recurse.
	maxDepth = 512
	// maxQuoted is how much of a client's text an error message repeats.
	maxQuoted = 64
)
