package executor

import (
	"crypto/sha256"
	"fmt"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// checkpoint takes a snapshot that waits in memory for its vote, and returns its digest (rule 18).
func (e *Executor) checkpoint() (*wire.Digest, error) {
	state, err := e.service.Snapshot()
	if err != nil {
		return nil, err
	}
	s := &snapshot.Snapshot{Group: e.group, Core: e.encodeCore(), Service: state}
	if e.keeper != nil {
		_, s.Files = e.keeper.Manifest()
	}
	s.Verdict = wire.Verdict{Index: e.state.End.Index, Digest: e.digest(s)}
	e.candidate = s
	return &s.Verdict.Digest, nil
}

// digest is of a snapshot that the service has just taken or restored.
func (e *Executor) digest(s *snapshot.Snapshot) (d wire.Digest) {
	var content [sha256.Size]byte
	if e.keeper != nil {
		content, _ = e.keeper.Manifest()
	} else {
		content = sha256.Sum256(s.Service)
	}
	hash := sha256.New()
	hash.Write(content[:])
	hash.Write(s.Core)
	copy(d[:], hash.Sum(nil))
	return d
}

// keep stores the candidate that a majority has voted for.
func (e *Executor) keep(verdict wire.Verdict) error {
	s := e.candidate
	if s == nil || s.Verdict.Index != verdict.Index {
		return nil
	}
	if e.candidate = nil; s.Verdict != verdict {
		return ErrWrongState
	}
	if err := e.store.Save(s); err != nil || e.keeper == nil {
		return err
	}
	return e.keeper.Release()
}

// Restore returns to a voted snapshot, or with nil to the empty state. The
// Progress has one Outcome, whose outputs are empty and mark where each stream ends.
func (e *Executor) Restore(s *snapshot.Snapshot) (Progress, error) {
	e.state, e.pos, e.chain, e.senders = logstate.State{}, 0, wire.Digest{}, map[wire.SenderID]*sender{}
	e.panel, e.candidate, e.overflowing, e.output.touched = new(panel.Panel), nil, 0, nil
	if err := e.restore(s); err != nil {
		return Progress{}, err
	}
	o := wire.Outcome{Verdict: wire.Verdict{Index: e.state.End.Index, Digest: e.chain}, Pos: e.pos}
	for _, registered := range e.state.Senders {
		o.Outputs = append(o.Outputs, wire.Output{Sender: registered.ID, Offset: e.senders[registered.ID].remembered.End()})
	}
	return e.progress([]wire.Outcome{o}), nil
}

func (e *Executor) restore(s *snapshot.Snapshot) error {
	if s == nil {
		return e.service.Restore(nil)
	}
	if err := e.decodeCore(s.Core); err != nil {
		return err
	}
	if err := e.service.Restore(s.Service); err != nil {
		return err
	}
	if e.digest(s) != s.Verdict.Digest || e.state.End.Index != s.Verdict.Index {
		return fmt.Errorf("the snapshot is not the one that was voted: %w", disk.ErrDamaged)
	}
	return nil
}

func (e *Executor) encodeCore() []byte {
	b := append(wire.AppendUint(e.state.Append(nil), e.pos), e.chain[:]...)
	for _, registered := range e.state.Senders {
		s := e.senders[registered.ID]
		b = wire.AppendBool(wire.AppendBool(wire.AppendUint(b, s.requests), s.broken), s.congested)
		b = wire.AppendBytes(b, s.partial.Slice(s.partial.Start(), s.partial.End()))
		b = wire.AppendUint(b, s.remembered.Start())
		b = wire.AppendBytes(b, s.remembered.Slice(s.remembered.Start(), s.remembered.End()))
	}
	return e.panel.Append(b)
}

// LogState returns the part of a snapshot that the ring needs. Nil stands for the empty state.
func LogState(s *snapshot.Snapshot) logstate.State {
	if s == nil {
		return logstate.State{}
	}
	r := wire.NewReader(s.Core)
	return logstate.Read(&r)
}

func (e *Executor) decodeCore(core []byte) error {
	r := wire.NewReader(core)
	e.state, e.pos, e.chain = logstate.Read(&r), r.Uint(), r.Digest()
	for _, registered := range e.state.Senders {
		s := &sender{id: registered.ID, requests: r.Uint(), broken: r.Bool(), congested: r.Bool()}
		s.partial.Append(r.Bytes())
		s.remembered.Reset(r.Uint())
		s.remembered.Append(r.Bytes())
		e.senders[s.id] = s
	}
	if e.panel = panel.Read(&r); r.Finish() != nil {
		return fmt.Errorf("the snapshot's core does not decode: %w", disk.ErrDamaged)
	}
	return nil
}
