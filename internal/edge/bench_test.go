package edge

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/side"
)

// BenchmarkPublish takes batches of 128-byte events through the hub to a subscriber on each gateway. With 16, the tree runs.
func BenchmarkPublish(b *testing.B) {
	for _, gateways := range []int{3, 16} {
		b.Run(fmt.Sprint(gateways), func(b *testing.B) {
			n := newBenchCluster(b, gateways)
			publish := n.parse(`{"op":"publish","id":1,"channel":"c","data":"` + strings.Repeat("x", 126) + `"}`)
			for id := uint64(1); b.Loop(); id++ {
				publish.ID, publish.Answered = frame.Some(id), id-min(id, 100)
				if n.edges[0].Submit(n.now, n.conns[0], publish); id%64 == 0 {
					n.round(time.Millisecond)
				}
			}
		})
	}
}

type benchCluster struct {
	b     *testing.B
	group *memgroup.Group
	edges []*Edge
	conns []*Conn
	now   time.Duration

	requests  Requests
	list      [][]byte
	datagrams side.Batch
}

func benchAddr(i int) netip.AddrPort { return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(i)) }

func newBenchCluster(b *testing.B, gateways int) *benchCluster {
	n := &benchCluster{b: b, group: memgroup.New(hub.Options{})}
	for i := range gateways {
		e := New(Config{Random: func(b []byte) { b[0] = byte(i) }})
		e.Introduce(side.Identity{Group: 1, ID: service.SenderID(i + 1), Addr: benchAddr(i)}, fmt.Sprint(i))
		n.edges, n.conns = append(n.edges, e), append(n.conns, e.Open(nil))
		e.Submit(0, n.conns[i], n.parse(`{"op":"subscribe","channel":"c"}`))
	}
	for range 100 {
		n.round(10 * time.Millisecond)
	}
	return n
}

func (n *benchCluster) parse(text string) *frame.Request {
	var p frame.Parser
	r := new(frame.Request)
	p.Start([]byte(text))
	p.Next(r)
	return r
}

func (n *benchCluster) must(err error) {
	if err != nil {
		n.b.Fatal(err)
	}
}

func (n *benchCluster) round(step time.Duration) {
	n.now += step
	n.group.Advance(step)
	for i, e := range n.edges {
		e.TakeRequests(&n.requests)
		n.list = n.requests.AppendTo(n.list[:0])
		for _, request := range n.list {
			n.group.Apply(service.SenderID(i+1), request)
		}
		for _, output := range n.group.Take(service.SenderID(i + 1)) {
			n.must(e.Receive(output))
		}
		e.Advance(n.now, &n.datagrams)
		for to, datagram := range n.datagrams.All() {
			n.must(n.edges[to.Port()].ReceiveDatagram(n.now, benchAddr(i), datagram))
		}
		for c := range e.Woken() {
			for out := e.Pull(c); out != nil; out = e.Pull(c) {
				out.Release()
			}
		}
	}
}
