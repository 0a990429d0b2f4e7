package wal

// maxEntrySize bounds an entry. Append panics on a larger one.
const maxEntrySize = 512 << 10

const (
	// defaultSegmentSize trades three extra syncs per segment against how finely
	// CutBefore frees space.
	defaultSegmentSize = 16 << 20

	// blockSize is the spacing of the index in memory, which takes 16 bytes a block.
	// Reads fetch whole blocks.
	blockSize = 16 << 10

	// growthStep is how many zeros are written ahead of the log's end, so that most
	// syncs change no file size and wait for no file system journal.
	growthStep = 256 << 10

	// maxPaddedBatch is the largest batch that is followed by zeros. With larger ones,
	// writing everything twice costs more than the journal does.
	maxPaddedBatch = growthStep / 8

	// maxSpares bounds the files of cut segments that are kept for new ones. Overwriting a file
	// allocates no blocks, and takes well under half the processor time of appending to one.
	maxSpares = 3
	// With free space for fewer than ampleSegments, none is kept.
	ampleSegments = 64

	pageSize = 4 << 10

	// maxIdleBuffer bounds the buffer kept between syncs. A larger one is let go.
	maxIdleBuffer = 4 << 20
)
