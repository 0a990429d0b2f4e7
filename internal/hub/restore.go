package hub

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/eventstore"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Restore replaces the state, and cuts the files back to it. A malformed snapshot,
// or a file that is missing or short, gives disk.ErrDamaged.
func (h *Hub) Restore(snapshot []byte) error {
	h.failure = nil
	h.state = state{
		calls:        map[uint64]*call{},
		incarnations: incarnations{deletedAt: map[uint64]uint64{}},
		receipts:     receipts{byID: map[receiptID]receipt{}},
		gateways:     map[service.SenderID]*gateway{},
		sessions:     map[uint64]*session{},
		sessionsByID: map[string]*session{},
		channels:     map[string]*channel{},
	}
	content, layout, err := splitSnapshot(snapshot)
	if err != nil {
		return err
	}
	if err := h.store.Restore(layout); err != nil {
		return err
	}
	if len(snapshot) == 0 {
		content = h.appendContent(nil)
	} else if err := h.readContent(content); err != nil {
		return fmt.Errorf("%w: snapshot of the built-in service: %w", disk.ErrDamaged, err)
	}
	h.digest, h.files = sha256.Sum256(content), h.store.Files()
	return nil
}

func splitSnapshot(snapshot []byte) (content, layout []byte, err error) {
	if len(snapshot) == 0 {
		return nil, nil, nil
	}
	r := wire.NewReader(snapshot)
	r.Require(r.Uint() == snapshotVersion)
	content, layout = r.Take(int(min(r.Fixed(), uint64(len(snapshot))))), r.Rest()
	if r.Require(len(layout) > 0); r.Finish() != nil {
		return nil, nil, fmt.Errorf("%w: the snapshot of the built-in service is cut short, or not of version %d", disk.ErrDamaged, snapshotVersion)
	}
	return content, layout, nil
}

func (h *Hub) readContent(content []byte) error {
	r := wire.NewReader(content)
	h.clock = clock{time: int64(r.Uint()), elapsed: time.Duration(r.Int()), stalled: r.Bool(), nextTidy: time.Duration(r.Int())}
	h.incarnations.birth = r.Uint()
	for range r.Count(incarnationSlots) {
		slot := r.UpTo(incarnationSlots - 1)
		h.incarnations.deletedAt[slot] = r.Uint()
	}
	for range r.Count(len(content)) {
		g := h.gateway(service.SenderID(r.Uint()))
		g.behind = r.Bool()
	}
	for range r.Count(len(content)) {
		h.readSession(&r)
	}
	for range r.Count(len(content)) {
		h.readChannel(&r)
	}
	for range r.Count(len(content)) {
		h.readCall(&r)
	}
	h.receipts.read(&r)
	return r.Finish()
}

func (h *Hub) readCall(r *wire.Reader) {
	k := &call{number: r.Uint(), service: string(r.Bytes()), gateway: service.SenderID(r.Uint()), conn: r.Uint()}
	if r.Bool() {
		k.session, k.id, k.content = h.sessions[r.Uint()], r.Uint(), r.Fixed()
		r.Require(k.session != nil)
	}
	h.addCall(k)
}

func (h *Hub) readSession(r *wire.Reader) {
	s := &session{
		handle: r.Uint(), id: string(r.Bytes()), agent: bytes.Clone(r.Bytes()),
		ttl: r.UpTo(hubwire.MaxTTL), attempt: r.Uint(), fence: r.Uint(), nextID: r.Uint(),
	}
	r.Require(len(s.agent) <= hubwire.MaxAgent && h.sessions[s.handle] == nil && h.sessionsByID[s.id] == nil)
	s.answers = make([]remembered, r.Count(h.opts.SessionAnswers))
	for i := range s.answers {
		s.answers[i] = remembered{id: r.Uint(), content: r.Fixed(), offset: r.Uint()}
		if s.answers[i].offset == 0 {
			s.answers[i].result = string(r.Bytes())
			s.answerBytes += len(s.answers[i].result)
		}
	}
	h.addSession(s)
	if !r.Bool() {
		h.expiries.set(&s.expiry, r.Int())
	} else if g := h.readGateway(r); g != nil {
		s.attach(g, r.Uint())
	}
}

func (h *Hub) readGateway(r *wire.Reader) *gateway {
	g := h.gateways[service.SenderID(r.Uint())]
	r.Require(g != nil)
	return g
}

func (h *Hub) readChannel(r *wire.Reader) {
	name := r.Bytes()
	r.Require(h.channels[string(name)] == nil)
	c := h.addChannel(name)
	c.incarnation = r.Uint()
	for range r.Count(len(h.gateways)) {
		if g := h.readGateway(r); g != nil {
			h.addInterest(g, c)
		}
	}
	id := eventstore.LogID(r.Uint())
	log := h.store.Log(id)
	if log == nil {
		r.Require(id == 0)
		return
	}
	h.attachLog(c, log, hubwire.ReadSettings(r))
	r.Require(r.Uint() == log.First() && r.Uint() == log.Last() && r.Uint() == log.Weight() && r.Fixed() == log.Hash())
	if r.Bool() {
		h.ageing.set(&c.ageing, int64(r.Uint()))
	}
}
