package udplink

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

var (
	errSilent    = fmt.Errorf("the UDP peer has been silent for %v", maxSilence)
	errViolation = errors.New("the UDP peer broke the protocol: a segment is malformed, or goes beyond what was sent or allowed")
	errWornOut   = errors.New("the UDP connection has used up its key; connect again")
)

// session is one side of an open connection: a stream of bytes each way. Call poll after
// any other method, and at deadline.
type session struct {
	id       connID
	own      key
	peer     key
	counter  uint64 // of the last datagram sent
	counters counters
	scratch  []byte

	in         stream.Inbox
	toldLimit  uint64
	owesReport bool

	out     stream.Outbox
	limit   uint64   // the peer's
	repairs []repair // sent, and not known to be overdue
	holes   []wire.Span
	asks    int // asks for a higher limit since it last rose

	heardAt, sentAt time.Duration
	mute            bool  // nothing is sent until the peer has shown that it has the keys
	err             error // why it has ended; io.EOF if the peer closed it
}

// repair is a stretch that was sent again, and the counter of its last datagram.
type repair struct {
	wire.Span
	counter uint64
}

func newSession(now time.Duration, id connID, own, peer key) *session {
	return &session{id: id, own: own, peer: peer, toldLimit: window, limit: window, heardAt: now, sentAt: now}
}

// write takes as much of p as there is room for.
func (s *session) write(p []byte) int {
	n := min(len(p), window-s.out.Len())
	s.out.Append(p[:n])
	return n
}

// readable is how many bytes read would give. They outlast the session's end.
func (s *session) readable() int { return int(s.in.Whole() - s.in.Start()) }

func (s *session) read(p []byte) int {
	n := copy(p, s.in.Slice(s.in.Start(), s.in.Whole()))
	s.in.Discard(s.in.Start() + uint64(n))
	if s.in.Start()+window >= s.toldLimit+window/4 {
		s.owesReport = true
	}
	return n
}

// receive takes a sealed datagram. One that is forged, altered or replayed changes nothing.
func (s *session) receive(now time.Duration, d *datagram) {
	if s.err != nil || !s.counters.fresh(d.counter) {
		return
	}
	plain, err := s.peer.open(s.scratch[:0], d)
	if err != nil {
		return
	}
	s.counters.note(d.counter)
	s.scratch, s.heardAt, s.mute = plain, now, false
	g, err := decodeSegment(plain)
	if err != nil || g.received > s.out.Sent() || g.offset+uint64(len(g.bytes)) > s.toldLimit {
		s.err = errViolation
		return
	}
	s.in.Put(g.offset, g.bytes)
	s.owesReport = s.owesReport || len(g.bytes) > 0 || g.flags&flagAsk != 0
	s.onReport(now, &g, d.counter == s.counters.highest)
	if g.flags&flagClose != 0 {
		s.err = io.EOF
	}
}

func (s *session) onReport(now time.Duration, g *segment, newest bool) {
	s.out.Acknowledge(now, g.received)
	if g.limit > s.limit {
		s.limit, s.asks = g.limit, 0
	}
	if !newest {
		return
	}
	// A hole is filled once, and again only if it outlasts the arrival of a later datagram.
	for len(s.repairs) > 0 && s.repairs[0].counter <= g.seen {
		s.repairs = s.repairs[1:]
	}
	s.holes = s.holes[:0]
	for _, hole := range g.holes {
		if !s.repairing(hole) {
			s.holes = append(s.holes, hole)
		}
	}
}

func (s *session) repairing(hole wire.Span) bool {
	for _, r := range s.repairs {
		if r.Start < hole.End && hole.Start < r.End {
			return true
		}
	}
	return false
}
