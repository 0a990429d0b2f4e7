package executor

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// The senders that every rig registers.
const alice, bob wire.SenderID = 2, 3

var errBroken = errors.New("broken")

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// echo answers with the request. A number N also sends N bytes to bob, and asks whether he is congested.
type echo struct {
	state     string // all requests and their positions
	notices   []service.NoticeKind
	congested bool
	due       time.Duration
}

func (e *echo) Apply(req service.Request, out service.Output) error {
	if string(req.Data) == "fail" {
		return errBroken
	}
	e.state += fmt.Sprintf("%d=%s ", req.Pos, req.Data)
	out.Reply(req.Data)
	if size, err := strconv.Atoi(string(req.Data)); err == nil {
		out.Send(bob, make([]byte, size))
		e.congested = out.Congested(bob)
	}
	return nil
}

func (e *echo) Observe(n service.Notice, _ service.Output) error {
	if e.notices = append(e.notices, n.Kind); n.Kind == service.Tick {
		e.due = 0
	}
	return nil
}

func (e *echo) Due() time.Duration        { return e.due }
func (e *echo) Snapshot() ([]byte, error) { return []byte(e.state), nil }

func (e *echo) Restore(state []byte) error {
	e.state = string(state)
	return nil
}

type rig struct {
	*Executor
	t    *testing.T
	echo *echo
	last Progress
}

func blankRig(t *testing.T) *rig {
	store, err := snapshot.Open(memdisk.New())
	check(t, err)
	r := &rig{t: t, echo: &echo{}}
	r.Executor = New(9, r.echo, store)
	return r
}

func newRig(t *testing.T) *rig {
	r := blankRig(t)
	_, err := r.Restore(nil)
	check(t, err)
	r.control(wire.Control{Kind: wire.ControlSettings, Settings: wire.Settings{Behaviour: 1, MaxSenders: 8, CongestedAt: 100, OverflowedAt: 1000}})
	r.control(wire.Control{Kind: wire.ControlRegister, Nonce: 20})
	r.control(wire.Control{Kind: wire.ControlRegister, Nonce: 30})
	return r
}

// try executes the next record. Each is a second after the one before.
func (r *rig) try(c wire.Control, from wire.SenderID, data string) (err error) {
	index := r.state.End.Index + 1
	e := &wire.Entry{Record: wire.Record{Index: index, Elapsed: time.Duration(index) * time.Second, Control: c}, Payload: []byte(data)}
	if data != "" {
		e.Runs = []wire.Run{{Sender: from, Offset: r.state.Sender(from).Ordered, Length: len(data)}}
	}
	r.last, err = r.Execute([]*wire.Entry{e})
	return err
}

func (r *rig) control(c wire.Control) wire.Outcome {
	r.t.Helper()
	check(r.t, r.try(c, 0, ""))
	return r.last.Outcomes[0]
}

func (r *rig) send(from wire.SenderID, data ...string) wire.Outcome {
	r.t.Helper()
	check(r.t, r.try(wire.Control{}, from, strings.Join(data, "")))
	return r.last.Outcomes[0]
}

func (r *rig) takeCheckpoint() wire.Verdict {
	o := r.control(wire.Control{Kind: wire.ControlCheckpoint})
	return wire.Verdict{Index: o.Index, Digest: *o.State}
}

// vote returns the snapshot that a checkpoint and its verdict leave on disk.
func (r *rig) vote() *snapshot.Snapshot {
	r.control(wire.Control{Kind: wire.ControlVoted, Verdict: r.takeCheckpoint()})
	voted, err := r.store.Load()
	check(r.t, err)
	return voted
}

func (r *rig) expectNotices(want ...service.NoticeKind) {
	r.t.Helper()
	if !slices.Equal(r.echo.notices, want) {
		r.t.Fatalf("notices %v, want %v", r.echo.notices, want)
	}
}

func frame(tag uint64, body string) string {
	return string(stream.AppendFrameHeader(nil, tag, len(body))) + body
}

func request(body string) string { return frame(stream.TagRequest, body) }

func receipt(tag, offset uint64) string { return frame(tag, string(wire.AppendUint(nil, offset))) }
