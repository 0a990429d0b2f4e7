package roster

import "time"

const (
	maxSteps      = 10_000  // Changes in a group's life. Further ones are refused.
	maxAddrLength = 260     // A longer HOST:PORT is refused.
	maxPeers      = 32      // Entries of --peers, which may list former and future replicas. More are an error.
	maxFrame      = 4 << 20 // It holds the longest history. A longer frame ends its connection.
	maxStoreKeys  = 16      // Raft has three, and we have two.

	// Accepted connections that have not yet sent their preamble, that carry a call, raft or a state
	// transfer are bounded apart. At the bound the oldest of that kind is closed.
	maxConnections = 64

	greetingTimeout = 2 * time.Second  // To connect and exchange preambles.
	callTimeout     = 15 * time.Second // For a call that may write to disk or wait for raft.
	acceptPause     = 100 * time.Millisecond
	writeRetry      = time.Second
)

// timing holds what tests shorten.
type timing struct {
	// election is raft's heartbeat and election timeout. Heartbeats go at a tenth of it, so
	// shorter costs idle CPU; longer delays only those changes that follow a leader's death.
	election time.Duration
	// Peers are polled after firstPoll, then ever more slowly, up to slowestPoll.
	firstPoll, slowestPoll time.Duration
	// A complaint is logged once it has held for grace, and again after each reminder.
	grace, reminder time.Duration
	// patience is how long a change waits for an obstacle to go before it is refused.
	patience time.Duration
	// handover is how long a removal waits for a ring that still needs the removed replica.
	handover time.Duration
	// Raft's log is cut behind a snapshot when it has grown by logLength entries,
	// which is checked after each snapshotCheck.
	logLength     uint64
	snapshotCheck time.Duration
}

var defaultTiming = timing{
	election:      2 * time.Second,
	firstPoll:     5 * time.Millisecond,
	slowestPoll:   time.Second,
	grace:         2 * time.Second,
	reminder:      time.Minute,
	patience:      8 * time.Second,
	handover:      5 * time.Second,
	logLength:     128,
	snapshotCheck: time.Minute,
}
