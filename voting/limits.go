package voting

import "time"

const (
	// maxHistory bounds the digests kept. A ballot older than these is not counted.
	maxHistory = 1 << 15
	// levelWithin is how far behind the ring's verdicts a member may be and still count as keeping up.
	levelWithin = 500 * time.Millisecond
	// deadlockGrace lets every member see a vote that nobody can win before the first restores itself.
	deadlockGrace = 500 * time.Millisecond

	// takeoverAfter is how long each member in line waits for the one before it to deliver.
	takeoverAfter = 200 * time.Millisecond
	// coverFor is how long a member that took over keeps sending.
	coverFor = time.Second
	// maxResends bounds the attempts of one member. After that, the sender must ask through the log.
	maxResends = 8
)
