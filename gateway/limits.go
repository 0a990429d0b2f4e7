package gateway

import (
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

const (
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
	// spreadGrace is how long a gateway that stops waits for others to take its causal events. It looks once in spreadPoll.
	spreadGrace = time.Second
	spreadPoll  = 10 * time.Millisecond
	// surveyPatience is how long status and metrics wait for the group to describe the relay tree. They look once in surveyPoll.
	surveyPatience = 250 * time.Millisecond
	surveyPoll     = 2 * time.Millisecond
	// maxScrapes bounds the requests for metrics under way. More get 503.
	maxScrapes = 8
	// redialEvery spaces the attempts to reach the group after a failed one.
	redialEvery = time.Second

	// idleReadBuffer is all the buffer that an idle socket has. A busy one borrows busyReadBuffer.
	idleReadBuffer = 320 // The library wants over 256.
	busyReadBuffer = 64 << 10
	// A socket that has sent chattyAfter times since its last ping keeps its reader's stack.
	chattyAfter = 8
	// maxBusyReaders bounds the borrowed buffers. Further sockets make do with their own.
	maxBusyReaders = 256
	// At maxBatchBytes a reader hands over what it has parsed.
	maxBatchBytes = 64 << 10
	// At maxSend bytes a call to the group ends, since it copies all that it is given.
	maxSend = 1 << 20
	// smallFrame is the most that is read without a quota, and so the most from a socket that has shown no token.
	smallFrame = 16 << 10
	// sharesPerQuota is how many agents it takes to use up a quota.
	sharesPerQuota = 4
	// A socket is closed if a larger frame does not gain minFrameProgress bytes in frameTimeout.
	frameTimeout     = time.Minute
	minFrameProgress = 64 << 10
	// tlsPiece is what a peer on TLS must take in the time of maxWriteAttempts.
	tlsPiece = 16 << 10
	// maxUnsent bounds what a WebSocket's system buffer holds besides the bytes on their way. At it the writer waits.
	maxUnsent = 128 << 10
	// maxArray is where an array for a batching client ends. A single run of frames may exceed it.
	maxArray = 128 << 10
)

// intakeSizes bounds the memory of frames and bodies beyond smallFrame at 64 MiB. When all of a size are
// out, a socket is not read until one is free, and a POST is refused after the time for an answer.
var intakeSizes = [...]struct {
	bytes    int
	count    int64
	requests int // in a batch
}{
	{bytes: smallFrame, requests: 32},
	{bytes: 128 << 10, count: 128, requests: 256},
	{bytes: 1536 << 10, count: 24, requests: 256}, // It admits frame.MaxData as base64.
	{bytes: frame.MaxFrame, count: 4, requests: 256},
}
