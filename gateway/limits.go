package gateway

import "time"

const (
	// maxClients bounds the open connections and requests of all kinds. One more is refused with 503.
	maxClients = 1 << 20
	// maxMemberBody bounds the body of a roster change. More is refused with 400.
	maxMemberBody = 4 << 10
	// memberTimeout is how long a roster change may take before its caller is told timeout.
	memberTimeout = 30 * time.Second
	// bodyTimeout is how long a POST's body may take to arrive. Then it is refused with 400.
	bodyTimeout = time.Minute
	// maxDiscardedBody is how much more of an oversized body is read before its refusal. Then the connection closes.
	maxDiscardedBody = 16 << 20
	// A browser is told to wait between minRetry and maxRetry before it resumes a stream of events.
	minRetry = 500 * time.Millisecond
	maxRetry = 3 * time.Second

	// tickEvery is how late a timeout may be.
	tickEvery = 500 * time.Millisecond
	// warnAfter is how long the majority may be missing before clients are told. It outlasts a view change.
	warnAfter = 3 * time.Second
	// pingEvery is well below the minute after which proxies cut an idle connection.
	pingEvery = 20 * time.Second
	// maxSilence is how long a peer may send nothing after it should have read a ping. Then it is dropped.
	maxSilence = 60 * time.Second
	// A ping waits behind what was written before it. A peer is given the time to read
	// that at slowestReader bytes a second, but no more than maxReadingTime.
	// A reader of server-sent events that holds up a write for that long is dropped.
	slowestReader  = 4 << 10
	maxReadingTime = 10 * time.Minute
	// A peer that takes no byte in maxWriteAttempts tries of writeAttempt each is dropped.
	writeAttempt     = 20 * time.Second
	maxWriteAttempts = 3
	// closeGrace is how long a peer has to read a last frame and answer the close.
	closeGrace = time.Second
	// redialEvery spaces the attempts to reach the group after a failed one.
	redialEvery = time.Second

	// idleReadBuffer is all the buffer that an idle socket has. A busy one borrows busyReadBuffer.
	idleReadBuffer = 1 << 10
	busyReadBuffer = 64 << 10
	// At maxBatchRequests or maxBatchBytes a reader hands over what it has parsed.
	maxBatchRequests = 256
	maxBatchBytes    = 64 << 10
	// maxUnsent bounds what a WebSocket's system buffer holds besides the bytes on their way. At it the writer waits.
	maxUnsent = 128 << 10
	// maxArray is where an array for a batching client ends. A single run of frames may exceed it.
	maxArray = 128 << 10
)
