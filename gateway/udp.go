package gateway

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/udplink"
)

// UDPAddr is where the gateway hears UDP agents. It is not valid without Config.ListenUDP.
func (g *Gateway) UDPAddr() netip.AddrPort {
	if g.udp == nil {
		return netip.AddrPort{}
	}
	return g.udp.Addr()
}

func listenUDP(config Config) (*udplink.Listener, error) {
	if sameAddress(config.ListenUDP, config.Group.Multicast) {
		return nil, fmt.Errorf("%s carries the group's own multicast; give agents another port (--listen-udp, Config.ListenUDP)", config.ListenUDP)
	}
	if config.JWKS != "" && config.Group.SecretFile == "" {
		return nil, errors.New("hearing UDP agents with a JWKS needs --secret-file or Config.Group.SecretFile, " +
			"since agents send a token only to a gateway that proves the group's secret")
	}
	listener, err := udplink.Listen(udplink.Config{Addr: config.ListenUDP, Interface: config.Interface})
	if err != nil {
		return nil, fmt.Errorf("cannot hear UDP agents (--listen-udp, Config.ListenUDP): %w", err)
	}
	return listener, nil
}

func sameAddress(a, b string) bool {
	x, errX := netip.ParseAddrPort(a)
	y, errY := netip.ParseAddrPort(b)
	return errX == nil && errY == nil && x == y
}

func (g *Gateway) closeUDP() {
	if g.udp != nil {
		g.udp.Close()
		g.hearing.Wait()
	}
}

func (g *Gateway) serveUDP() {
	ready := func() bool {
		l, refusal := g.linkWithRoom(nil)
		return refusal == nil && l.group.status().Serving
	}
	g.udp.Serve(g.keys, ready, func(conn *udplink.Conn) {
		s := new(socket)
		s.carrier = &udpSocket{socket: s, conn: conn}
		if l := g.link.Load(); l != nil {
			s.start(l, nil)
		} else {
			s.close()
		}
	})
}

// udpSocket carries a socket's frames as the messages of a UDP connection.
type udpSocket struct {
	socket *socket
	conn   *udplink.Conn
	unread int64 // of the current frame

	mu     sync.Mutex
	end    time.Time // zero until endIn
	ending *time.Timer
}

func (c *udpSocket) next() (body io.Reader, text bool, err error) {
	if c.unread > 0 { // The frame before was too large.
		_, err = io.Copy(io.Discard, c)
	}
	if err == nil {
		c.unread, err = udplink.ReadLength(readerFunc(c.read))
	}
	return c, true, err
}

// drained is never so: a UDP connection waits within its reads.
func (*udpSocket) drained() bool { return false }
func (*udpSocket) await()        {}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// Read reads the current frame.
func (c *udpSocket) Read(p []byte) (int, error) {
	if c.unread == 0 {
		return 0, io.EOF
	}
	n, err := c.read(p[:min(int64(len(p)), c.unread)])
	if c.unread -= int64(n); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}

func (c *udpSocket) read(p []byte) (int, error) {
	if c.conn.Buffered() == 0 {
		c.socket.beforeRead()
	}
	return c.conn.Read(p)
}

func (*udpSocket) appendHeader(b []byte, size int) []byte { return udplink.AppendLength(b, size) }

func (c *udpSocket) write(frames []byte) error {
	_, err := c.conn.Write(frames)
	return err
}

func (c *udpSocket) finish(string) {
	c.conn.Drain()
	_ = c.conn.Close() // It never fails.
}

// checkPulse makes an empty write. The connection keeps itself alive, but a reader that
// waits for room would not see it end.
func (c *udpSocket) checkPulse(time.Duration) {
	if c.socket.room != nil {
		c.socket.nudge()
	}
}

// endIn closes on a timer even with no grace: its caller may hold link.mu, for which the listener may be waiting.
func (c *udpSocket) endIn(grace time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if end := time.Now().Add(grace); c.end.IsZero() || end.Before(c.end) {
		if c.ending != nil {
			c.ending.Stop()
		}
		c.end, c.ending = end, time.AfterFunc(grace, c.close)
	}
}

func (c *udpSocket) close() { _ = c.conn.Close() }
