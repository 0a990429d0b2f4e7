package agent

import "time"

const (
	// MaxData is the most that one event may carry. Publish refuses more, since
	// a gateway closes the connection over an oversized frame.
	MaxData = 1 << 20

	// Publish blocks at either bound. The count stays below the 1,024 answers
	// that the group remembers, so that a resend is never too old to judge.
	maxQueuedRequests = 1000
	maxQueuedBytes    = 16 << 20

	// The client stops reading its socket, answers included, while this many
	// events wait for Next.
	maxQueuedEvents = 64

	maxFrame     = 64 << 20 // A larger frame from a gateway breaks the connection.
	maxHTTPReply = 1 << 20  // A longer HTTP body is cut there.
	batchBytes   = 64 << 10 // Requests join one frame up to this size.

	dialTimeout  = 5 * time.Second
	pingInterval = 5 * time.Second
	// A connection silent for this long is given up. It exceeds the 10 s after
	// which a gateway says "timeout", so that the better explanation comes first.
	silenceLimit = 15 * time.Second
	byeTimeout   = time.Second // After this, Close leaves the session to expire.

	minBackoff = 20 * time.Millisecond
	maxBackoff = 2 * time.Second
)
