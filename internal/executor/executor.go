// Package executor applies committed records to a service. It cuts senders' streams
// into requests, numbers and remembers the output, and digests both output and state
// for the vote. All that it does follows from the log alone (rule 22).
package executor

import (
	"errors"
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// ErrWrongState says that a majority voted for another state than this replica's.
var ErrWrongState = errors.New("the state differs from the majority's")

// Executor runs one service. One goroutine uses it.
type Executor struct {
	group    wire.GroupID
	service  service.Service
	observer service.Observer   // nil unless the service is one
	keeper   service.FileKeeper // likewise
	store    *snapshot.Store

	state   logstate.State
	pos     uint64
	chain   wire.Digest
	senders map[wire.SenderID]*sender
	panel   *panel.Panel

	output      output
	candidate   *snapshot.Snapshot // taken at the last checkpoint, and awaiting its vote
	overflowing wire.SenderID
}

type sender struct {
	id         wire.SenderID
	partial    stream.Buffer // the start of a frame whose end is in a later record
	broken     bool          // it sent something that is no frame, or its output broke a bound
	requests   uint64
	remembered stream.Buffer // its output, until a logged acknowledgement
	congested  bool          // the service was told so, and is owed a notice

	touched  bool
	sendFrom uint64
}

// Progress is how far an executor has come, and what it wants of the ring.
type Progress struct {
	Outcomes     []wire.Outcome
	Pos          uint64
	Due          time.Duration // when the service wants a tick; zero for never
	Snapshot     wire.Index    // the voted one
	SnapshotSize int
	Unwanted     wire.SenderID    // a sender that has broken its bounds, and should be expired
	Standings    []panel.Standing // of the replicas whose guests are convicted or unverified
}

// New returns an executor that must be restored before use.
func New(group wire.GroupID, svc service.Service, store *snapshot.Store) *Executor {
	e := &Executor{group: group, service: svc, store: store}
	e.observer, _ = svc.(service.Observer)
	e.keeper, _ = svc.(service.FileKeeper)
	e.output.executor = e
	return e
}

// Execute applies the next records. After an error, the executor must be restored.
func (e *Executor) Execute(entries []*wire.Entry) (p Progress, err error) {
	p.Outcomes = make([]wire.Outcome, len(entries))
	for i, entry := range entries {
		if p.Outcomes[i], err = e.execute(entry); err != nil {
			return Progress{Pos: e.pos}, fmt.Errorf("executing record %d: %w", entry.Index, err)
		}
	}
	return e.progress(p.Outcomes), nil
}

func (e *Executor) progress(outcomes []wire.Outcome) Progress {
	p := Progress{Outcomes: outcomes, Pos: e.pos, Snapshot: e.store.Index(), SnapshotSize: e.store.Size(), Unwanted: e.overflowing}
	if e.observer != nil {
		p.Due = e.observer.Due()
	}
	if due := e.panel.Due(); due != 0 && (p.Due == 0 || due < p.Due) {
		p.Due = due
	}
	p.Standings = e.panel.Standings()
	return p
}

func (e *Executor) execute(entry *wire.Entry) (o wire.Outcome, err error) {
	restored := e.state.Settings.Behaviour == 0 && e.state.End.Index > 0
	e.state.Apply(&entry.Record)
	if e.state.Settings.Behaviour > logstate.Behaviour {
		return o, fmt.Errorf("the group runs behaviour version %d: %w", e.state.Settings.Behaviour, disk.ErrNewerFormat)
	}
	if restored && entry.Control.Kind == wire.ControlSettings {
		if err := e.renew(); err != nil {
			return o, err
		}
	}
	if err := e.tick(); err != nil {
		return o, err
	}
	payload := entry.Payload
	for _, run := range entry.Runs {
		if err := e.feed(e.senders[run.Sender], payload[:run.Length]); err != nil {
			return o, err
		}
		payload = payload[run.Length:]
	}
	if err := e.obey(&entry.Control); err != nil {
		return o, err
	}
	if err := e.consultPanel(); err != nil {
		return o, err
	}
	o = wire.Outcome{Outputs: e.output.collect(), Pos: e.pos}
	o.Verdict = wire.Verdict{Index: entry.Index, Digest: e.chain}
	if entry.Control.Kind == wire.ControlCheckpoint {
		o.State, err = e.checkpoint()
	}
	return o, err
}

func (e *Executor) tick() error {
	if e.observer == nil {
		return nil
	}
	if due := e.observer.Due(); due == 0 || due > e.state.Elapsed {
		return nil
	}
	return e.notify(service.Notice{Kind: service.Tick})
}

// consultPanel passes on the verdicts that a record's ballots have brought. The service may answer them with more calls.
func (e *Executor) consultPanel() error {
	for {
		notices := e.panel.Advance(e.state.Elapsed, e.state.Roster, &e.output)
		if len(notices) == 0 {
			return nil
		}
		for _, notice := range notices {
			if err := e.notify(notice); err != nil {
				return err
			}
		}
	}
}

func (e *Executor) obey(c *wire.Control) error {
	switch c.Kind {
	case wire.ControlRegister:
		id := wire.SenderID(e.state.End.Index)
		e.senders[id] = &sender{id: id}
	case wire.ControlExpire:
		delete(e.senders, c.Sender)
		if e.overflowing == c.Sender {
			e.overflowing = 0
		}
		e.panel.SenderExpired(c.Sender)
		return e.notify(service.Notice{Kind: service.SenderExpired, Sender: c.Sender})
	case wire.ControlGuest:
		e.panel.Declare(c.Name)
	case wire.ControlView:
		notice := service.Notice{Kind: service.ViewChanged, Epoch: c.Epoch.Counter, Reason: c.Cause.String()}
		for _, id := range c.Members {
			notice.Members = append(notice.Members, e.state.NameOf(id))
		}
		for _, id := range e.state.Roster {
			notice.Roster = append(notice.Roster, e.state.NameOf(id))
		}
		return e.notify(notice)
	case wire.ControlDiagnosis:
		return e.notify(service.Notice{
			Kind: service.Diagnosed, Replica: c.Name, Reason: c.Fault.Reason.String(), FaultPos: c.Fault.Pos, Count: e.state.Diagnosis(c.Name).Count,
		})
	case wire.ControlVoted:
		return e.keep(c.Verdict)
	}
	return nil
}

func (e *Executor) nextMoment() service.Moment {
	e.pos++
	return e.moment()
}

func (e *Executor) moment() service.Moment {
	return service.Moment{Pos: e.pos, Time: time.UnixMilli(e.state.Stamp).UTC(), Elapsed: e.state.Elapsed, Full: e.state.Full}
}

func (e *Executor) notify(notice service.Notice) error {
	if e.observer == nil {
		return nil
	}
	e.output.asker, notice.Moment = nil, e.nextMoment()
	return e.observer.Observe(notice, &e.output)
}

// feed takes the next bytes of a sender's stream, and acts on each frame that they complete.
func (e *Executor) feed(s *sender, data []byte) error {
	e.output.touch(s)
	buffered := s.partial.Len() > 0
	if buffered {
		s.partial.Append(data)
		data = s.partial.Slice(s.partial.Start(), s.partial.End())
	}
	for !s.broken {
		tag, body, size := stream.CutFrame(data)
		if size == 0 {
			break
		}
		if s.broken = size < 0; s.broken {
			break
		}
		if err := e.handle(s, tag, body); err != nil {
			return err
		}
		data = data[size:]
	}
	switch {
	case s.broken:
		s.partial, e.overflowing = stream.Buffer{}, s.id
	case buffered:
		s.partial.Discard(s.partial.End() - uint64(len(data)))
	default:
		s.partial.Append(data)
	}
	return nil
}

func (e *Executor) handle(s *sender, tag uint64, body []byte) error {
	switch tag {
	case stream.TagRequest:
		return e.apply(s, service.Ask, body)
	case stream.TagTell:
		return e.apply(s, service.Tell, body)
	case stream.TagSystem:
		return e.apply(s, service.System, body)
	case stream.TagJuror:
		e.panel.Receive(e.state.Elapsed, s.id, body)
	case stream.TagAcknowledge, stream.TagResend:
		return e.acknowledge(s, tag, body)
	}
	return nil
}

func (e *Executor) apply(s *sender, kind service.RequestKind, data []byte) error {
	s.requests++
	e.output.asker = s
	return e.service.Apply(service.Request{Moment: e.nextMoment(), Sender: s.id, Number: s.requests, Kind: kind, Data: data}, &e.output)
}

func (e *Executor) acknowledge(s *sender, tag uint64, body []byte) error {
	r := wire.NewReader(body)
	s.remembered.Discard(min(r.Uint(), s.remembered.End()))
	if tag == stream.TagResend {
		s.sendFrom = 0 // So it is digested, and voted on, once more (rule 15).
	}
	if s.congested && s.remembered.Len() < e.state.Settings.CongestedAt/2 {
		s.congested = false
		return e.notify(service.Notice{Kind: service.SenderDrained, Sender: s.id})
	}
	return nil
}

// Tidy gives back the memory that bursts have left behind.
func (e *Executor) Tidy() {
	for _, s := range e.senders {
		s.partial.Shrink()
		s.remembered.Shrink()
	}
}

// Close releases the service's files.
func (e *Executor) Close() error {
	if e.keeper == nil {
		return nil
	}
	return e.keeper.Close()
}
