package transport

import "time"

// MaxDatagram is the most that Queue takes. With its headers such a datagram fits the
// smallest packet that IPv6 allows a link to have, so it is never fragmented.
const MaxDatagram = 1200

// LeastBuffer and mostBuffer bound Config.Buffer.
const (
	LeastBuffer = 64 << 10
	mostBuffer  = 1 << 30
)

const (
	maxQueued = 1024 // Queue flushes first. It is also the most that sendmmsg takes.

	// The kernel's bounds on datagrams that are sent as one. A longer run is split.
	maxSegments     = 64
	maxSegmentBytes = 65000

	maxSendWait = 20 * time.Millisecond // For room in the send buffer. Then Flush drops what is left.

	readBatch = 16       // Messages in one read. The rest wait for the next.
	readSize  = 64 << 10 // No UDP message is longer, even a coalesced one.
	readPause = time.Millisecond

	wantedBuffer = 4 << 20 // The system may grant less. At the bound it drops datagrams.

	maxKnocks  = 8 // Under way at once. Further ones are left out.
	knockLasts = 50 * time.Millisecond

	// datagramCost is what Linux charges a receive buffer for a full datagram. Other
	// systems charge less.
	datagramCost = 2304

	guardPeriod = time.Minute // Idle lanes are forgotten, and a stranger may be logged, once in this time.

	maxZones = 64 // Remembered interface names. At the bound all are forgotten.
)

const (
	maxNames      = 1024 // A resolver logs and ignores further names.
	lookupTimeout = 5 * time.Second
	lookupPeriod  = 5 * time.Second
	firstRetry    = 100 * time.Millisecond // Doubles with each failed lookup,
	slowestRetry  = time.Second            // up to this.
)
