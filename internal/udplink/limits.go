package udplink

import (
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// maxMessage is the most that ReadMessage and WriteMessage take. More is an error.
	maxMessage = frame.MaxFrame

	maxDatagram = transport.MaxDatagram // A longer one is dropped.
	maxHoles    = wire.MaxSpans         // Further holes wait for a later report.
	maxRepairs  = 4 * maxHoles          // So do those beyond this many that are being filled.
	// A full chunk of a stream must fit a datagram, or this does not compile.
	_ = uint(maxDatagram - sealedHeaderSize - segmentHeaderSize - wire.MaxChunk - tagSize)

	// window bounds the bytes that wait for a reader, and those that wait to be
	// acknowledged. At it the writer waits. It fits an ordinary receive buffer.
	window = 128 << 10
	// maxConnections is for each Listener, the half-open apart. At it the listener offers nothing.
	maxConnections = 16 << 10
	// maxCounter keeps a key well within what AES-GCM allows. At it the connection ends.
	maxCounter = 1 << 28
	// replayWindow is how far a datagram may be overtaken. One that is later counts as lost.
	replayWindow = 64

	// A cookie is good in the period in which it was made, and in the next.
	cookiePeriod = 5 * time.Second
	// A handshake's datagram is sent again after firstRetry, doubling up to slowestRetry.
	firstRetry   = 50 * time.Millisecond
	slowestRetry = 400 * time.Millisecond
	// maxOffers is how many an agent answers for each seek. Further ones are ignored.
	maxOffers = 64
	// maxSignatures is one for each secret that a keyring can hold.
	maxSignatures = 4
	// maxHalfOpen bounds the connections whose agent has yet to show the keys. The oldest
	// makes way for a new one. It is twice handshakeBurst, so no one host displaces a newcomer.
	maxHalfOpen = 2 * handshakeBurst
	// A host may make handshakeBurst handshakes at once, and then one each handshakeEvery. More get no answer.
	handshakeBurst = 2048
	handshakeEvery = 2 * time.Millisecond
	// maxPacedHosts bounds the hosts whose handshakes are counted. At it, all are forgotten.
	maxPacedHosts = 16 << 10
	// maxTargets bounds the addresses of a host name that Dial tries. Further ones are ignored.
	maxTargets = 4
	// dialTimeout ends a Dial whose context has not.
	dialTimeout = 4 * time.Second

	// keepAliveEvery is the longest that a side sends nothing.
	keepAliveEvery = time.Second
	// A peer that is silent for doubtAfter is asked every askEvery, so that loss does not pass for death.
	doubtAfter = 1500 * time.Millisecond
	askEvery   = 100 * time.Millisecond
	// maxSilence ends the connection.
	maxSilence = 5 * time.Second
	// closeCopies is how often a close is sent. If all are lost, the peer notices the silence.
	closeCopies = 3
)
