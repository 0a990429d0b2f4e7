package sim

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/sender"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
)

const (
	guestName     = "counter"
	totalsChannel = "totals"
)

// The kinds of poison. Each adds to the count first, for the group to undo.
const (
	poisonRandom = "random"
	poisonCrash  = "crash"
	poisonHang   = "hang"
)

// guestCall is a call's data, and with Count the answer and the event that it makes.
type guestCall struct {
	From   string `json:"from"`
	N      int    `json:"n"`
	Poison string `json:"poison,omitempty"`
	Count  uint64 `json:"count,omitempty"`
}

// counter is a user's service that numbers its calls. It implements service.Guest.
type counter struct {
	replica *replica
	state   counterState
	hung    bool
}

type counterState struct {
	Count  uint64
	Unread uint64 // no answer shows it
}

func (c *counter) Restore(state []byte) error {
	if c.state = (counterState{}); state == nil {
		return nil
	}
	return json.Unmarshal(state, &c.state)
}

func (c *counter) Snapshot() ([]byte, error) { return json.Marshal(c.state) }

func (c *counter) Close() error { return nil }

func (c *counter) Apply(calls []service.Call) (answers [][]byte, err error) {
	for _, call := range calls {
		answer, err := c.apply(call)
		if err != nil {
			// A program that buffers its output loses earlier answers when it dies.
			return answers[:c.replica.world.random.IntN(len(answers)+1)], err
		}
		answers = append(answers, answer)
	}
	return answers, nil
}

func (c *counter) apply(call service.Call) ([]byte, error) {
	r, w := c.replica, c.replica.world
	var request guestCall
	if err := json.Unmarshal(call.Data, &request); err != nil {
		w.fail("vote", "%s's guest got %q", r.name, call.Data)
	}
	c.state.Count++
	request.Count = c.state.Count
	lie := r.guestLie
	if lie != honest {
		r.hasLied = true
	}
	if lie != lieAlways {
		r.guestLie = honest
	}
	switch {
	case request.Poison == poisonCrash || request.Poison == poisonHang || lie == crashOnce:
		c.hung = request.Poison == poisonHang
		return nil, errors.New("it died")
	case request.Poison == poisonRandom || lie == lieOnce || lie == lieAlways:
		request.Count = w.random.Uint64()>>12 + 1<<32
	case lie == wrongState:
		c.state.Unread = w.random.Uint64()
	}
	w.calls.computed(r, request)
	data, _ := json.Marshal(request)
	result := hubwire.CallResult{Data: data, Publish: []hubwire.Publication{{Channel: totalsChannel, Data: data}}}
	return result.Append(nil), nil
}

// juror drives a replica's guest as package driver does, on a socket of its own.
type juror struct {
	*host
	replica *replica
	guest   *counter
	sender  *sender.Sender
	juror   *panel.Juror
	reports [][]byte
	busy    bool
}

func newJuror(r *replica) *juror {
	j := &juror{host: r.world.net.addSocket(r.host), replica: r}
	j.receive = func(batch []datagram) {
		for _, d := range batch {
			j.sender.Receive(j.now(), d.from, d.data)
		}
		j.advance()
	}
	return j
}

func (j *juror) start() {
	w, r := j.world, j.replica
	j.boot()
	j.sender, j.guest, j.reports, j.busy = j.newSender(r.name), &counter{replica: r}, nil, false
	logger := slog.New(logHandler{w, fmt.Sprint(r.name, "'s guest"), r})
	j.juror = panel.NewJuror(guestName, r.id, j.guest, logger, func(report []byte) { j.reports = append(j.reports, report) })
	j.advance()
}

func (j *juror) advance() {
	if j.sender.Expired() {
		j.start()
		return
	}
	if !j.busy {
		for _, report := range j.reports {
			j.sender.SendTagged(stream.TagJuror, report)
		}
		j.reports = nil
		j.work()
	}
	j.sender.Advance(j.now())
	j.wakeBy(j.sender.Deadline(), j.advance)
}

func (j *juror) work() {
	var commands [][]byte
	for _, m := range j.sender.Take() {
		commands = append(commands, m.Data)
	}
	if len(commands) == 0 {
		return
	}
	if err := j.juror.Obey(commands, func() {}); err != nil {
		j.world.fail("vote", "%v", err)
	}
	takes := j.world.upTo(500 * time.Microsecond)
	if j.guest.hung {
		takes, j.guest.hung = j.world.guestTimeout, false
	}
	j.busy = true
	j.after(takes, func() {
		j.busy = false
		j.advance()
	})
}
