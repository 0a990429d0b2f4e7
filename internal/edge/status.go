package edge

import (
	"maps"
	"math/bits"
	"time"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
)

// Counters only rise. Each costs an addition for a request, or for a run of events.
type Counters struct {
	Requests   [frame.Ops]uint64
	Errors     map[string]uint64 // by code, of which there is a fixed set
	Deliveries uint64
	// PublishTimes counts the publishes that the group has answered, by how long that took. The
	// first is for less than PublishBucket, each next for less than twice as long, and the last for the rest.
	PublishTimes [18]uint64
	PublishTime  time.Duration // in all
}

// PublishBucket is the resolution of Counters.PublishTimes.
const PublishBucket = 100 * time.Microsecond

func (c *Counters) notePublish(took time.Duration) {
	c.PublishTimes[min(bits.Len64(uint64(took/PublishBucket)), len(c.PublishTimes)-1)]++
	c.PublishTime += took
}

// Status is what an operator sees of an edge.
type Status struct {
	Counters
	ID                         service.SenderID // zero until Introduce
	Connections, Subscriptions int
	BacklogBytes, CacheBytes   int

	Tree   relay.TreeStatus // as of the last Survey
	Relay  relay.NodeStatus
	Causal causal.Status // zero until the gateway uses a causal channel
}

// Survey has the group asked about the relay tree, if that is due. It reports whether Status has the answer.
func (e *Edge) Survey(now time.Duration) bool {
	if e.relay == nil {
		return false
	}
	e.relay.Survey(now)
	_, awaited := e.relay.Overview()
	return !awaited
}

// Status returns a copy.
func (e *Edge) Status(now time.Duration) Status {
	s := Status{
		Counters: e.counters, ID: e.self.ID, Connections: e.seated, Subscriptions: e.subscriptions,
		BacklogBytes: e.backlog.bytes, CacheBytes: e.cache.bytes,
	}
	s.Errors = maps.Clone(s.Errors)
	if e.relay != nil {
		s.Tree, _ = e.relay.Overview()
		s.Relay = e.relay.Status()
	}
	if e.mesh != nil {
		s.Causal = e.mesh.node.Status(now)
	}
	return s
}
