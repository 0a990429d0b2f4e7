package hub

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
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
	h.state, h.failure = emptyState(), nil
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
	h.tree.IgnoreChurn = h.opts.IgnoreChurn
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
	h.incarnations.read(&r)
	for range r.Count(len(content)) {
		g := h.gateway(service.SenderID(r.Uint()))
		g.behindAt, g.excess = r.Uint(), int(r.Int())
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
	h.readReceipts(&r)
	for i := range h.graveyards {
		h.graveyards[i].read(&r)
	}
	h.readNames(&r)
	h.readTasks(&r)
	h.readPeers(&r)
	return r.Finish()
}

func (h *Hub) readCall(r *wire.Reader) {
	k := &call{number: r.Uint(), service: string(r.Bytes()), gateway: service.SenderID(r.Uint()), conn: r.Uint()}
	if r.Bool() {
		k.session, k.id, k.content = h.readHandle(r), r.Uint(), r.Fixed()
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

// readHandle fails the reader, and returns a stand-in, if there is no such session.
func (h *Hub) readHandle(r *wire.Reader) *session {
	s := h.sessions[r.Uint()]
	r.Require(s != nil)
	return cmp.Or(s, &session{account: &account{}})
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
	h.attachLog(c, log, hubwire.ReadSettings(r), r.Bytes())
	r.Require(r.Uint() == log.First() && r.Uint() == log.Last() && r.Uint() == log.Weight() && r.Fixed() == log.Hash())
	r.Require(int(c.settings.Kind) < len(hubwire.KindNames))
	h.ageing.read(r, &c.ageing)
	for range r.Count(math.MaxInt) {
		m := &mark{channel: c, offset: r.Uint(), pos: r.Uint(), weight: r.Uint(), key: string(r.Bytes())}
		r.Require(m.offset >= log.First() && m.offset <= log.Last())
		h.addMark(m)
		h.lifetimes.read(r, &m.expiry)
	}
	for range r.Count(len(h.sessions)) {
		m := h.addMember(c, h.readHandle(r), r.Uint())
		h.hold(m.session, &m.value, readValue(r))
	}
}

func (h *Hub) readNames(r *wire.Reader) {
	h.lastVersion = r.Uint()
	for range r.Count(math.MaxInt) {
		b := &binding{name: string(r.Bytes()), agent: string(r.Bytes()), version: r.Uint(), value: readValue(r)}
		if r.Bool() {
			b.owner = h.readHandle(r)
		}
		h.addBinding(b)
	}
}
