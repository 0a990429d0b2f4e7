package gateway

import (
	"context"
	"io"
	"time"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

// carrier is what a socket's frames travel on: a WebSocket, or UDP.
type carrier interface {
	// next returns the peer's next frame. Before any read that may wait, it calls the socket's beforeRead.
	next() (body io.Reader, text bool, err error)
	// drained reports that all that has arrived is read, and then await waits for more, on little stack.
	drained() bool
	await()
	// appendHeader appends what goes before a frame.
	appendHeader(b []byte, size int) []byte
	// write sends the carrier's own frames that are due, and then these.
	write(frames []byte) error
	// finish follows the last frame. Cause is the code of the error that explains it.
	finish(cause string)
	// checkPulse is called once in pingEvery, with link.mu held.
	checkPulse(now time.Duration)
	// endIn makes reads and writes fail after a grace. It does not block.
	endIn(grace time.Duration)
	close()
}

// socket is a client that speaks frames. It has a reader at all times, and a writer only
// while there is something to write.
type socket struct {
	seat
	carrier
	reader

	// Guarded by link.mu.
	room      chan struct{}      // not nil while the reader waits for the edge to have room
	interrupt context.CancelFunc // not nil while it waits for anything else but its peer
	writing   bool
	nudged    bool // the carrier has a frame of its own to write
	warned    bool // noMajorityFrame waits for the writer
}

var noMajorityFrame = frame.AppendError(nil, frame.Number{}, errNoMajority)

// start serves the socket, or closes it if the link has ended or filled up meanwhile. The grant may be nil.
func (s *socket) start(l *link, grant *access.Grant) {
	s.agent = string(agentOf(grant))
	if l.attach(s, &s.seat, agentOf(grant), grant, func() *edge.Conn { return l.edge.Open(s) }) == nil {
		go s.read()
	} else {
		s.close()
	}
}

func (s *socket) wake() {
	if s.room != nil && s.link.edge.HasRoom(s.conn) {
		close(s.room)
		s.room = nil
	}
	if s.interruptIfClosed(); s.conn.Unwelcome() {
		s.endIn(closeGrace)
	}
	if s.conn.HasOutput() {
		s.startWriter()
	}
}

func (s *socket) warn() {
	s.warned = true
	s.startWriter()
}

// nudge has the carrier's write called. The caller holds link.mu.
func (s *socket) nudge() {
	s.nudged = true
	s.startWriter()
}

// end takes the socket from the edge, and has its I/O fail after a grace. The reader then closes it.
func (s *socket) end(grace time.Duration) {
	s.endIn(grace)
	s.link.mu.Lock()
	defer s.link.unlock()
	s.link.edge.Close(s.conn)
	s.interruptIfClosed()
}

// dismiss closes the socket with a last frame, whether or not the peer takes it.
func (s *socket) dismiss(reason *frame.Error) {
	s.link.mu.Lock()
	defer s.link.unlock()
	s.endIn(closeGrace)
	s.link.edge.Abort(s.conn, reason)
}

// startWriter makes sure that a writer is running. The caller holds link.mu.
func (s *socket) startWriter() {
	if !s.writing {
		s.writing = true
		s.link.running.Go(s.writeAll)
	}
}

// writeAll sends until nothing is left. What comes up during one write goes out in the next.
func (s *socket) writeAll() {
	for {
		out, warned, more := s.pull()
		if !more {
			return
		}
		last, cause := false, ""
		if out != nil {
			last, cause = out.Last, out.Cause
		}
		// After the last write, writing stays set, so that no other writer starts.
		if s.writeOutput(out, warned) != nil {
			s.end(0)
			return
		}
		if last {
			s.endIn(closeGrace)
			s.finish(cause)
			return
		}
	}
}

func (s *socket) pull() (out *edge.Output, warned, more bool) {
	s.link.lockAndExpire()
	defer s.link.unlock()
	out, warned = s.link.edge.Pull(s.conn), s.warned
	s.writing = out != nil || warned || s.nudged
	s.warned, s.nudged = false, false
	return out, warned, s.writing
}

// writeOutput releases out before the write, which may stall.
func (s *socket) writeOutput(out *edge.Output, warned bool) error {
	p := packerFor(out)
	defer p.release()
	if warned {
		p.addText(s.carrier, noMajorityFrame)
	}
	if out != nil {
		p.add(s.carrier, out)
		out.Release()
	}
	return s.write(p.bytes)
}
