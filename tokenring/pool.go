package tokenring

import (
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// maxRunSize is the most bytes that a run takes in a token.
const maxRunSize = 9 + 9 + 3

// pool holds requests from their arrival until they are committed. A record that
// is overwritten leaves its bytes here, to be ordered again.
type pool struct {
	state   *logstate.State
	link    link.Link
	sources map[wire.SenderID]*source
	queue   []*source // those with bytes; the longest unserved first
	bytes   int       // that they span; exact after prune
	gaps    timing.Alarm
}

type source struct {
	stream.Inbox
	id      wire.SenderID
	queued  bool
	ordered uint64 // the log is waiting for its bytes up to here
	gapAt   uint64
	ask     backoff
}

func newPool(state *logstate.State, l link.Link) pool {
	return pool{state: state, link: l, sources: map[wire.SenderID]*source{}}
}

// source returns a registered sender's uncommitted bytes, or nil.
func (p *pool) source(id wire.SenderID) *source {
	sender := p.state.Sender(id)
	if sender == nil {
		return nil
	}
	s := p.sources[id]
	if s == nil {
		s = &source{id: id}
		p.sources[id] = s
	}
	if sender.Ordered > s.Start() {
		s.Discard(sender.Ordered)
	}
	return s
}

func (p *pool) put(now time.Duration, m *wire.Data) {
	s := p.source(m.Sender)
	if s == nil || p.bytes > maxPooled && m.Offset >= max(s.ordered, s.Start()+stream.MinWindow) {
		return
	}
	before := s.End()
	s.Put(m.Offset, m.Bytes)
	p.bytes += int(s.End() - before)
	if !s.queued {
		s.queued = true
		p.queue = append(p.queue, s)
	}
	if s.Whole() < s.End() {
		p.gaps.Set(now)
	}
}

// askSenders asks for bytes that later ones have shown to be lost.
func (p *pool) askSenders(now time.Duration) {
	if !p.gaps.Rings(now) {
		return
	}
	p.prune()
	for _, s := range p.queue {
		if whole := s.Whole(); whole != s.gapAt || whole == s.End() {
			s.gapAt, s.ask = whole, backoff{}
		}
		if s.gapAt < s.End() && s.ask.due(now, maxGapWait) {
			p.link.ToSender(s.id, &wire.Want{Sender: s.id, Spans: s.Missing(s.End())})
		}
		p.gaps.Set(s.ask.at())
	}
}

func (p *pool) prune() {
	p.bytes = 0
	p.queue = slices.DeleteFunc(p.queue, func(s *source) bool {
		s.queued = p.source(s.id) != nil && s.Start() < s.End()
		p.bytes += int(s.End() - s.Start())
		return !s.queued
	})
}

// waiting counts the bytes that could be ordered after the open records.
func (p *pool) waiting(open []wire.Record) (bytes int) {
	p.prune()
	for _, s := range p.queue {
		bytes += s.unordered(open).Length
	}
	return bytes
}

// unordered is the run that would continue the open records.
func (s *source) unordered(open []wire.Record) wire.Run {
	start := max(s.Start(), orderedIn(open, s.id))
	return wire.Run{Sender: s.id, Offset: start, Length: int(s.WholeFrom(start) - start)}
}

// choose picks runs that continue the open records and fit room bytes of the token.
// Senders share a record evenly, and those served go to the back of the queue.
func (p *pool) choose(open []wire.Record, room int) (runs []wire.Run) {
	p.prune()
	for _, s := range p.queue {
		if len(runs) >= min(wire.MaxRuns, room/maxRunSize) {
			break
		}
		if run := s.unordered(open); run.Length > 0 && !expiresIn(open, s.id) {
			runs = append(runs, run)
		}
	}
	slices.SortStableFunc(runs, func(a, b wire.Run) int { return a.Length - b.Length })
	left := wire.MaxPayload
	for i := range runs {
		runs[i].Length = min(runs[i].Length, left/(len(runs)-i))
		left -= runs[i].Length
		s := p.sources[runs[i].Sender]
		at := slices.Index(p.queue, s)
		p.queue = append(slices.Delete(p.queue, at, at+1), s)
	}
	return runs
}

func expiresIn(records []wire.Record, sender wire.SenderID) bool {
	return slices.ContainsFunc(records, func(rec wire.Record) bool {
		return rec.Control.Kind == wire.ControlExpire && rec.Control.Sender == sender
	})
}

// gather returns a record's payload, if all of it has come.
func (p *pool) gather(rec *wire.Record) (payload []byte, whole bool) {
	for _, run := range rec.Runs {
		if s := p.source(run.Sender); s == nil || s.WholeFrom(run.Offset) < run.End() {
			return nil, false
		}
	}
	payload = make([]byte, 0, rec.PayloadSize())
	for _, run := range rec.Runs {
		payload = append(payload, p.sources[run.Sender].Slice(run.Offset, run.End())...)
	}
	return payload, true
}

// distrust forgets bytes that do not match a record's digest, so that they are fetched anew.
func (p *pool) distrust(rec *wire.Record) {
	for _, run := range rec.Runs {
		p.sources[run.Sender].Inbox = stream.Inbox{}
	}
}

func (p *pool) missing(run wire.Run) []wire.Span {
	if s := p.source(run.Sender); s != nil {
		s.ordered = run.End()
		return s.Missing(run.End())
	}
	return nil
}

// supply sends a member what it wants, as far as this one has it.
func (p *pool) supply(to wire.Replica, m *wire.Want) {
	if s := p.source(m.Sender); s != nil {
		stream.Chunks(s, s.Held(m.Spans), repairBudget, func(offset uint64, chunk []byte) {
			p.link.ToReplica(to, &wire.Data{Sender: m.Sender, Offset: offset, Bytes: chunk})
		})
	}
}

func (p *pool) tidy() {
	p.prune()
	maps.DeleteFunc(p.sources, func(_ wire.SenderID, s *source) bool { return !s.queued })
}
