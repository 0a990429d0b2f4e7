package udplink

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// Conn is one connection. It takes one reader and one writer at a time, and Close at any time.
type Conn struct {
	at      *endpoint // its lock guards all below
	changed *sync.Cond
	session *session
	send    func([]byte)
	timer   *time.Timer
	alarm   time.Duration // when timer fires
	closed  bool
	proof   proof // on the agent's side; it never changes

	forget  func() // called under the lock once the session has ended
	release func() // called by Close, outside the lock
}

// newConn must be followed by step, under the same hold of the lock.
func newConn(at *endpoint, s *session, to netip.AddrPort) *Conn {
	c := &Conn{at: at, changed: sync.NewCond(at), session: s, alarm: timing.Never, forget: func() {}, release: func() {}}
	c.send = func(b []byte) { at.queue(to, b) }
	c.timer = time.AfterFunc(timing.Never, func() {
		at.Lock()
		defer at.Unlock()
		c.alarm = timing.Never
		c.step()
	})
	return c
}

// step follows any change in the session.
func (c *Conn) step() {
	now := c.at.now()
	c.session.poll(now, c.send)
	c.changed.Broadcast()
	if c.session.err != nil {
		c.timer.Stop()
		c.forget()
		c.forget = func() {}
	} else if due := c.session.deadline(); due < c.alarm {
		c.alarm = due
		c.timer.Reset(due - now)
	}
}

// Read reads the stream that holds the messages. What came before the peer closed or
// fell silent is still given; then the error is io.EOF if it closed.
func (c *Conn) Read(p []byte) (int, error) {
	c.at.Lock()
	defer c.at.Unlock()
	for c.session.readable() == 0 && c.session.err == nil {
		c.changed.Wait()
	}
	switch {
	case c.closed:
		return 0, net.ErrClosed
	case c.session.readable() == 0:
		return 0, c.session.err
	}
	n := c.session.read(p)
	if c.session.owesReport {
		c.step()
	}
	return n, nil
}

// Buffered is how many bytes Read would give without waiting.
func (c *Conn) Buffered() int {
	c.at.Lock()
	defer c.at.Unlock()
	return c.session.readable()
}

// Write adds to the stream that holds the messages, and waits while the peer is behind.
func (c *Conn) Write(p []byte) (int, error) { return c.write(nil, p) }

// write lets head and body share a datagram, and returns how much of body it took.
func (c *Conn) write(head, body []byte) (done int, err error) {
	c.at.Lock()
	defer c.at.Unlock()
	for c.session.err == nil {
		if head = head[c.session.write(head):]; len(head) == 0 {
			done += c.session.write(body[done:])
		}
		if c.step(); len(head) == 0 && done == len(body) {
			return done, nil
		}
		if c.session.err == nil {
			c.changed.Wait()
		}
	}
	return done, c.session.err
}

// Drain waits until the peer has received all that was written, or the connection has ended.
func (c *Conn) Drain() {
	c.at.Lock()
	defer c.at.Unlock()
	for c.session.out.Len() > 0 && c.session.err == nil {
		c.changed.Wait()
	}
}

// Close tells the peer, and unblocks the reader and the writer with net.ErrClosed. It
// does not wait: what the peer has not yet received may be lost.
func (c *Conn) Close() error {
	c.at.Lock()
	c.closeLocked()
	c.at.Unlock()
	c.release()
	return nil
}

func (c *Conn) closeLocked() {
	c.closed = true
	c.session.close(c.at.now(), net.ErrClosed, c.send)
	c.step()
}
