package doctor

import (
	"time"

	"github.com/groupserver/groupserver/internal/stream"
)

const (
	// roundEvery paces all that is sent: a few datagrams and one connection to each peer.
	roundEvery = 100 * time.Millisecond
	// Patience is counted in rounds, not in time, so that a stall of this process finds no fault.
	// A path counts as broken once its peer has shown life by another in patientRounds.
	patientRounds = 30
	// For quietRounds a peer is asked only as a replica, which would count a card as a bad datagram.
	quietRounds = 3
	// lingerRounds is how long a silent doctor is still served, in case it needs to hear more.
	lingerRounds = 10

	streamTimeout  = 2 * time.Second // For all of one TCP connection.
	gatewayTimeout = 5 * time.Second
	maxStreams     = 32 // Accepted connections at once. Further ones are closed.

	// maxSkew is the most by which clocks may differ unremarked. They date events and end tokens.
	maxSkew = time.Second

	// A disk is given syncSamples syncs, or as many as begin within syncBudget.
	syncSamples = 21
	syncBudget  = 2 * time.Second
	// slowSync is a median that clients will notice, since every answer waits for a sync.
	slowSync = 20 * time.Millisecond
	// leastFree is the reserve below which a replica takes its disk for full.
	leastFree = 256 << 20

	// fullWindow is the room for requests beyond which a larger socket buffer gains a sender nothing.
	fullWindow = stream.MaxWindow
	// ampleBuffer is what a socket asks for by default.
	ampleBuffer = 4 << 20
)
