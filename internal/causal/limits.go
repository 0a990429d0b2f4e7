package causal

import (
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// maxBody is a mebibyte of data, and room for what the edge says about it. Publish refuses more.
	maxBody = 1<<20 + 4096
	// MaxGateways bounds the members. The hub refuses to admit another, and so does Apply. It also
	// bounds the newcomers that a node hears of before the group names them: further ones are ignored.
	MaxGateways = 1024

	// maxDeparted bounds the gateways that have left and are still in the clock. At the bound
	// all members give up the oldest, and those that had not finished with it report a Gap.
	maxDeparted = 1024
	// maxInherited bounds the entries that a node carries for gateways that left before it
	// joined. No member knows of more, so further ones are false, and ignored.
	maxInherited = MaxGateways + maxDeparted
	// maxClock is the entries of members, newcomers, the departed and the inherited. More is malformed.
	maxClock = 2*MaxGateways + maxDeparted + maxInherited

	// Every member retains a stream until it is stable, so the members share retainedByAll, up to
	// maxShare each, and one event may overshoot. At its share a gateway drops its oldest events if
	// only stalled peers lack them, and those get a Gap. Otherwise Publish returns ErrFull.
	retainedByAll = 256 << 20
	maxShare      = 8 << 20
	// stallAfter is how long a peer may confirm nothing of what it lacks, and still slow a publisher down.
	stallAfter = 3 * time.Second

	// maxHeld bounds the hold-back queue, in bytes from one gateway. Further bytes are
	// dropped, and asked for again when there is room. It exceeds the largest event.
	maxHeld = 2 << 20
	// window is the bytes of one stream on their way to one peer. The rest wait for its confirmation.
	window = 64 << 10

	// maxSessions is how many sessions' last requests are remembered at least, and half of how many at
	// most. Those that published longest ago are forgotten, and a resend of theirs is delivered again.
	maxSessions = 1 << 16

	// syncPatience bounds each half of a Sync, the asking and the catching up. Then it ends as Partial.
	syncPatience = time.Second
)

// What fits a datagram when every number is as large as it can be. More takes another datagram.
const (
	maxNumberSize = 9
	maxMessage    = wire.MaxEncoded - prefixSize - 8 - 5*maxNumberSize - wire.ChecksumSize
	maxChunk      = maxMessage - 3*maxNumberSize
	maxExtents    = (maxMessage - maxNumberSize - 1) / (3 * maxNumberSize)
)

const (
	// Bytes are confirmed after confirmDelay, or at once when there are confirmBytes of them.
	confirmDelay = 20 * time.Millisecond
	confirmBytes = window / 4
	// probeDelay is how long a publisher waits for a confirmation before it asks for one.
	probeDelay = 3 * confirmDelay
	// repairDelay lets bytes that were merely overtaken arrive before they are asked for.
	repairDelay = 10 * time.Millisecond
	// gossipEvery paces the comparison of unstable streams with one peer.
	gossipEvery = 100 * time.Millisecond

	// A question with no answer is repeated after firstRetry, and then ever less often.
	firstRetry   = 25 * time.Millisecond
	slowestRetry = 400 * time.Millisecond
)
