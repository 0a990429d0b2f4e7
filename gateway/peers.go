package gateway

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/side"
	"github.com/groupserver/groupserver/internal/timing"
)

func (g *Gateway) notePort(r *http.Request) {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		g.port.Store(int32(local.Port))
	}
}

// introduce names the gateway by where clients reach it, which a restart does not change.
func (l *link) introduce(ctx context.Context) error {
	self, err := l.group.Listen(ctx, l.hear)
	if err != nil {
		return err
	}
	name := fmt.Sprint(self.Addr.Addr(), " ", l.port.Load())
	if l.udp != nil {
		name += " " + l.UDPAddr().String()
	}
	l.mu.Lock()
	defer l.unlock()
	l.edge.Introduce(self, name)
	return nil
}

// hear runs on the reader of the group's socket.
func (l *link) hear(batch []side.Datagram) {
	l.lockAndExpire()
	defer l.unlock()
	now := l.now()
	for _, d := range batch {
		if err := l.edge.ReceiveDatagram(now, d.From, d.Data); err != nil {
			select {
			case l.failed <- err:
			default:
			}
			return
		}
	}
}

// startPeers serves other gateways until leave is called, and then for as much of a grace as they need.
func (l *link) startPeers() (leave func(grace time.Duration)) {
	stop := make(chan struct{})
	var loop sync.WaitGroup
	loop.Go(func() { l.servePeers(stop) })
	return func(grace time.Duration) {
		for end := time.Now().Add(grace); time.Now().Before(end) && l.unspread(); {
			time.Sleep(spreadPoll)
		}
		close(stop)
		loop.Wait()
	}
}

func (l *link) unspread() bool {
	l.mu.Lock()
	defer l.unlock()
	return l.edge.Unspread()
}

// servePeers sends, together, all that came up during the send before. It is apart
// from the loop that sends to the group, which blocks while there is no majority.
func (l *link) servePeers(stop <-chan struct{}) {
	var batch side.Batch
	timer := time.NewTimer(timing.Never)
	defer timer.Stop()
	for {
		select {
		case <-stop:
			return
		case <-l.stirred:
		case <-timer.C:
		}
		l.lockAndExpire()
		deadline := l.edge.Advance(l.now(), &batch)
		l.unlock()
		l.group.Transmit(&batch)
		timer.Reset(deadline - l.now())
	}
}
