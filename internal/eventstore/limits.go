package eventstore

// MaxPayload is the most bytes in one event. More is the caller's bug.
const MaxPayload = 2 << 20

const (
	// A segment is sealed and synced once it has this size, so no sync has more to write.
	defaultSegmentBytes = 16 << 20
	// Wider index blocks make flatter trees, but cost memory and snapshot bytes for each log.
	defaultIndexBits = 5

	writeBufferBytes = 256 << 10 // Beyond this, the buffer is written out.
	maxOpenSealed    = 16        // Opening another closes the one opened first.
	blockCacheBits   = 12        // A block evicts the one that shares its slot.

	// Each stretch of this size starts for the disk once it is full. A whole segment at once would stall every request.
	writebackBytes = 256 << 10

	maxReadGap  = 4 << 10   // Events further apart are read by separate calls.
	maxReadSpan = 512 << 10 // One call reads no more, unless a single event is larger.
)

// Tidying runs in steps, and leaves the rest for the next one.
const (
	stepDrops = 8192      // events of deleted logs freed in a step
	stepBytes = 256 << 10 // bytes scanned, and about the bytes moved, in a step
	// A step is also taken whenever this much was appended, so tidying outruns any writer.
	appendedPerStep = stepBytes / 8
	// Compaction leaves alone this many segments' worth of dead bytes, which mostly die out by themselves.
	slackSegments = 2
	// Compaction may write this many bytes for each one dropped. Without a budget,
	// the index blocks that it makes obsolete could keep it busy for ever.
	creditPerByte = 4
	// Events up to this size move along with a neighbour in their index block.
	maxCompanionBytes = 4 << 10
)
