package udplink

import (
	"encoding/binary"
	"time"

	"github.com/groupserver/groupserver/internal/timing"
)

// poll sends all that is due. send must not keep the bytes.
func (s *session) poll(now time.Duration, send func([]byte)) {
	switch {
	case s.err != nil:
	case now >= s.heardAt+maxSilence:
		s.close(now, errSilent, send)
	case s.counter >= maxCounter:
		s.close(now, errWornOut, send)
	case !s.mute:
		s.sendBytes(now, send)
		s.sendReport(now, send)
	}
}

// deadline is when poll is next due, unless something happens first.
func (s *session) deadline() time.Duration {
	if s.mute {
		return s.heardAt + maxSilence
	}
	return min(s.heardAt+maxSilence, s.out.Deadline(), s.askAt(), s.sentAt+keepAliveEvery)
}

// askAt is when to ask the peer for a report: when it is quiet, or a higher limit may have been lost.
func (s *session) askAt() time.Duration {
	at := max(s.heardAt+doubtAfter, s.sentAt+askEvery)
	if s.blocked() {
		at = min(at, s.sentAt+timing.Doubled(firstRetry, s.asks, keepAliveEvery))
	}
	return at
}

func (s *session) blocked() bool { return s.out.Len() > 0 && s.out.Start() == s.limit }

func (s *session) sendBytes(now time.Duration, send func([]byte)) {
	emit := func(offset uint64, chunk []byte) { s.send(now, &segment{offset: offset, bytes: chunk}, send) }
	for i, hole := range s.holes {
		if len(s.repairs) < maxRepairs {
			s.out.Resend(s.holes[i:i+1], emit)
			s.repairs = append(s.repairs, repair{hole, s.counter})
		}
	}
	s.holes = s.holes[:0]
	if now >= s.out.Deadline() {
		s.out.Expire(now, emit)
	}
	s.out.Send(now, s.limit, emit)
}

func (s *session) sendReport(now time.Duration, send func([]byte)) {
	var g segment
	switch {
	case now >= s.askAt():
		g.flags = flagAsk
		s.asks++
	case now >= s.sentAt+keepAliveEvery:
		s.in.Shrink()
		s.out.Shrink()
	case !s.owesReport:
		return
	}
	g.holes = s.in.Missing(s.in.End())
	s.send(now, &g, send)
	s.owesReport = false
}

// send completes a segment with the state of the incoming stream, and seals it.
func (s *session) send(now time.Duration, g *segment, send func([]byte)) {
	g.seen, g.received, g.limit = s.counters.highest, s.in.Whole(), s.in.Start()+window
	s.sentAt, s.toldLimit = now, g.limit
	s.owesReport = s.owesReport && g.received < s.in.End() // Holes do not fit beside bytes.
	s.counter++
	b := binary.BigEndian.AppendUint64(appendHeader(s.scratch[:0], kindSealed, s.id), s.counter)
	s.scratch = s.own.seal(s.counter, g.appendTo(b), sealedHeaderSize)
	send(s.scratch)
}

// close ends the session at once, and tells the peer.
func (s *session) close(now time.Duration, cause error, send func([]byte)) {
	if s.err != nil {
		return
	}
	s.err = cause
	for i := 0; i < closeCopies && !s.mute; i++ {
		s.send(now, &segment{flags: flagClose}, send)
	}
}
