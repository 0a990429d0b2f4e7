package edge

import (
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/side"
	"github.com/groupserver/groupserver/internal/timing"
)

// Introduce says who this gateway is. Call it once, before the first TakeRequests. The
// name should stay the same when the gateway restarts.
func (e *Edge) Introduce(self side.Identity, name string) {
	e.self = self
	e.relay = relay.NewNode(relay.Config{
		Group: self.Group, ID: self.ID, Queue: e.datagrams.Queue, Tell: e.tell, Busy: func() bool { return e.requests.told >= maxTold },
	})
	e.send(&hubwire.Request{Op: hubwire.OpIntroduce, Name: []byte(name[:min(len(name), hubwire.MaxName)]), Addr: self.Addr})
	e.requests.moveLastToFront()
}

// ReceiveDatagram takes what another gateway has sent, and keeps no reference to it. An error is as for Receive.
func (e *Edge) ReceiveDatagram(now time.Duration, from netip.AddrPort, datagram []byte) error {
	switch {
	case e.relay != nil && relay.IsDatagram(datagram):
		e.relay.Receive(now, from, datagram)
		return e.takeRelayed()
	case e.mesh != nil && causal.Owns(datagram):
		e.mesh.node.Receive(now, from, datagram)
		e.stirred = true
	}
	return nil
}

// takeRelayed takes the group's messages whose turn has come, whichever way they came.
func (e *Edge) takeRelayed() error {
	e.stirred = true
	for next, more := e.relay.Next(); more; next, more = e.relay.Next() {
		if next.Missed {
			e.onMissed()
		} else if err := e.onMessage(next.Message); err != nil {
			return err
		}
	}
	return nil
}

// Stirred reports that Advance has work to do now.
func (e *Edge) Stirred() bool { return e.stirred }

// Advance does what is due toward other gateways, and puts in batch the datagrams for them. Call
// it when the edge is Stirred, best after many other calls, and at the time that it returns.
func (e *Edge) Advance(now time.Duration, batch *side.Batch) (deadline time.Duration) {
	e.now, e.stirred, deadline = now, false, timing.Never
	if e.mesh != nil {
		deadline = e.advanceMesh(now)
	}
	if e.relay != nil {
		e.relay.Advance(now)
		deadline = min(deadline, e.relay.Deadline())
	}
	batch.Reset()
	*batch, e.datagrams = e.datagrams, *batch
	return deadline
}
