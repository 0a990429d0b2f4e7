package panel

import "time"

const (
	// maxQueued bounds the calls kept since a guest's voted snapshot, each weighed with callOverhead. More are refused.
	maxQueued    = 32 << 20
	callOverhead = 64
	// maxBacklog is the unacknowledged output at which a juror is sent no more for now.
	maxBacklog = 4 << 20
	// chunkSize is how much of a snapshot goes in one message.
	chunkSize = 256 << 10
	// maxBatch bounds the calls that a juror gives its guest at once, so that early answers do not wait long.
	maxBatch = 256

	// A guest's state is compared after calls that weigh as much as it does, within these bounds.
	minCheckWeight = 256 << 10
	maxCheckWeight = 8 << 20
	// It is also compared every checkEvery, and a second later for each checkBytesPerSecond of it.
	checkEvery          = 15 * time.Second
	checkBytesPerSecond = 100 << 10
	// checkPatience is how long a comparison, or the upload of its snapshot, may take.
	checkPatience = 45 * time.Second
	// maxFailedChecks is how many comparisons in a row may find no majority before the guest is suspended (rule 18).
	maxFailedChecks = 3

	// silentAfter is how long a juror may owe its ballot on a call that a majority has decided.
	silentAfter = 30 * time.Second
	// stuckAfter is how long a vote waits for the jurors in good standing before it counts those in the shadows.
	stuckAfter = time.Second
	// vacantAfter is how long a guest may have no juror before calls to it are refused.
	vacantAfter = 30 * time.Second

	// retryFailedAfter is how long a guest that has failed, and is not convicted, waits for its restart.
	retryFailedAfter = 2 * time.Second
	// A convicted guest waits for its restart, and then stays in the shadows. Both times double with each conviction.
	minRestartWait = 50 * time.Millisecond
	maxRestartWait = 4 * time.Second
	minProbation   = 500 * time.Millisecond
	maxProbation   = 10 * time.Minute
	// forgiveAfter is how long a juror must stay in good standing for its convictions to be forgotten.
	forgiveAfter = 10 * time.Minute
)
