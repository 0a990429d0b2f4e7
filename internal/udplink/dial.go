package udplink

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

var errNoAnswer = errors.New("no gateway answered; check that one listens there (--listen-udp), that it is ready (/readyz), and that UDP passes")

// ErrUnproven means that those who answered proved none of Config.Trusted.
var ErrUnproven = errors.New("what answered did not prove that it holds the group's secret, so no token was sent; " +
	"check that the gateway has the secret (--secret-file) that the token or the gateway key came from")

// Dial connects to the first ready and trusted gateway that answers. It gives up when
// ctx ends, or after a few seconds. ctx has no hold on the connection afterwards.
func Dial(ctx context.Context, config Config) (*Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, dialTimeout, errNoAnswer)
	defer cancel()
	c, err := dial(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("connect to udp://%s: %w", config.Addr, err)
	}
	return c, nil
}

func dial(ctx context.Context, config Config) (*Conn, error) {
	if socket, ok := config.multicast(); ok {
		return dialAddress(ctx, socket, netip.AddrPort{}, config.Trusted)
	}
	targets, err := config.resolve(ctx)
	if err != nil {
		return nil, err
	}
	// UDP does not say which of a name's addresses nobody listens on, so all are tried at once.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	conns, errs := make([]*Conn, len(targets)), make([]error, len(targets))
	var attempts sync.WaitGroup
	for i, to := range targets {
		attempts.Go(func() {
			socket := transport.Config{Bind: anyPort(to.Addr(), to.Addr().IsLoopback())}
			if conns[i], errs[i] = dialAddress(ctx, socket, to, config.Trusted); errs[i] == nil {
				cancel()
			}
		})
	}
	attempts.Wait()
	var chosen *Conn
	for _, c := range conns {
		if chosen == nil {
			chosen = c
		} else if c != nil {
			_ = c.Close() // It never fails.
		}
	}
	switch {
	case chosen != nil:
		return chosen, nil
	case slices.Contains(errs, ErrUnproven):
		return nil, ErrUnproven
	}
	return nil, errs[0]
}

// dialer is an agent's socket, which carries one connection.
type dialer struct {
	*endpoint
	to       netip.AddrPort
	reading  sync.WaitGroup
	accepted chan struct{}

	seeker *seeker // nil once the handshake is over
	conn   *Conn
}

// dialAddress connects to an address or, given none, to the socket's multicast group.
func dialAddress(ctx context.Context, socket transport.Config, to netip.AddrPort, trusted []ed25519.PublicKey) (*Conn, error) {
	socket.Light = true
	at, err := openEndpoint(socket)
	if err != nil {
		return nil, err
	}
	if !to.IsValid() {
		to = at.socket.Group()
	}
	d := &dialer{endpoint: at, to: to, accepted: make(chan struct{}), seeker: newSeeker(systemRandom, trusted)}
	d.reading.Go(func() { at.socket.Serve(d.receive) })
	retry := time.NewTicker(firstRetry)
	defer retry.Stop()
	for {
		d.receive(nil)
		select {
		case <-d.accepted:
			return d.conn, nil
		case <-retry.C:
		case <-ctx.Done():
			return d.giveUp(context.Cause(ctx))
		}
	}
}

func (d *dialer) giveUp(cause error) (*Conn, error) {
	d.Lock()
	if d.seeker != nil && d.seeker.unproven {
		cause = ErrUnproven
	}
	d.seeker = nil
	c := d.conn
	d.Unlock()
	if c != nil {
		return c, nil
	}
	d.release()
	return nil, cause
}

func (d *dialer) release() {
	d.socket.Close()
	d.reading.Wait()
}

func (d *dialer) send(b []byte) { d.queue(d.to, b) }

// receive heeds no source address, since a gateway answers from whichever its route has.
func (d *dialer) receive(batch []transport.Datagram) {
	d.Lock()
	defer d.Unlock()
	now := d.now()
	for _, raw := range batch {
		switch got, err := decode(raw.Data); {
		case err != nil:
		case d.seeker != nil:
			if s := d.seeker.receive(now, &got, d.send); s != nil {
				d.conn = newConn(d.endpoint, s, d.to)
				d.conn.release, d.conn.proof, d.seeker = d.release, d.seeker.proof, nil
				close(d.accepted)
			}
		case d.conn != nil && got.kind == kindSealed:
			d.conn.session.receive(now, &got)
		}
	}
	if d.conn != nil {
		d.conn.step()
	} else if d.seeker != nil {
		d.seeker.poll(now, d.send)
	}
}
