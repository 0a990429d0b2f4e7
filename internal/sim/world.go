// Package sim runs the shipped replicas, gateways and storage over a fake network,
// disk and clock, all driven by one seed. Only raft is modelled, as a list of rosters.
//
// It checks the guarantees and the protocol's rules at every step. Then it heals all
// faults and demands progress. docs/testing.md says how to run it.
package sim

import (
	"container/heap"
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/wal"
)

// wallAtStart is the true wall clock when a world begins, in Unix milliseconds.
const wallAtStart = 1_800_000_000_000

// setup is the shape of a world.
type setup struct {
	replicas, gateways, agents int
	readers                    int // further gateways, each with a reader of one channel
	talkers                    int // clients of causal channels
	multicast                  bool
	guest                      bool          // each replica runs a user's service, which the agents call
	guestTimeout               time.Duration // stands for its watchdog
	buffer                     int           // datagrams that a socket holds
	syncTime                   time.Duration // of a healthy disk, at most
	publishEvery               time.Duration // for each agent, on average
	largest                    int           // bytes of padding in a publish
	member                     member.Options
	log                        wal.Options
	hub                        hub.Options
}

// world is one simulation. All of it runs on one goroutine.
type world struct {
	setup
	random *rand.Rand
	trace  io.Writer // may be nil
	now    time.Duration
	events events
	serial uint64

	net      network
	raft     raft
	replicas []*replica
	gateways []*gateway
	agents   []*agent

	history history
	rules   rules
	ledger  ledger
	calls   calls
	talk    talk

	logged map[string]int // how often each message was logged
	onSend func(from *host, sent sentMessage)
	onSide func(from, to *host, data []byte) (passes bool) // for datagrams between gateways
}

func newWorld(seed uint64, s setup, trace io.Writer) *world {
	w := &world{setup: s, random: rand.New(rand.NewPCG(seed, 1)), trace: trace, logged: map[string]int{}}
	w.net = network{world: w, delay: 200 * time.Microsecond, sockets: map[netip.AddrPort]*host{}}
	w.history, w.rules, w.ledger, w.calls = newHistory(w), newRules(w), newLedger(w), newCalls(w)
	for range s.replicas {
		w.addReplica()
	}
	w.raft.found(w)
	for _, r := range w.replicas {
		r.start()
	}
	for range s.gateways {
		w.addGateway()
	}
	for range s.agents {
		w.addAgent()
	}
	for range s.readers {
		w.addReader(w.addGateway(), w.ledger.channels[seed%2])
	}
	for range s.talkers {
		w.addTalker()
	}
	return w
}

type event struct {
	at     time.Duration
	serial uint64
	run    func()
}

type events []event

func (e events) Len() int      { return len(e) }
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].serial < e[j].serial
}
func (e *events) Push(any) {}
func (e *events) Pop() any { return nil }

// after schedules a function. It avoids heap.Push, which would allocate for each event.
func (w *world) after(delay time.Duration, run func()) {
	w.serial++
	w.events = append(w.events, event{w.now + max(delay, 0), w.serial, run})
	heap.Fix(&w.events, len(w.events)-1)
}

// run lets time pass.
func (w *world) run(duration time.Duration) {
	end := w.now + duration
	for atOnce := 0; len(w.events) > 0 && w.events[0].at <= end; atOnce++ {
		next, last := w.events[0], len(w.events)-1
		w.events[0], w.events = w.events[last], w.events[:last]
		if last > 0 {
			heap.Fix(&w.events, 0)
		}
		if next.at > w.now {
			w.now, atOnce = next.at, 0
		}
		w.require(atOnce < 1_000_000, "progress", "something spins without letting time pass")
		next.run()
	}
	w.now = end
}

// await runs until lacking returns nothing, and fails with its last word if the limit passes first.
func (w *world) await(limit time.Duration, lacking func() string) {
	for end := w.now + limit; lacking() != ""; w.run(10 * time.Millisecond) {
		if w.now >= end {
			w.fail("progress", "after %v: %s", limit, lacking())
		}
	}
}

// upTo draws a duration from zero to limit.
func (w *world) upTo(limit time.Duration) time.Duration {
	return time.Duration(w.random.Int64N(int64(limit) + 1))
}

func (w *world) chance(p float64) bool { return p > 0 && w.random.Float64() < p }

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

// violation is a check that failed.
type violation struct{ check, text string }

func (v violation) Error() string { return v.check + ": " + v.text }

func (w *world) fail(check, format string, args ...any) {
	panic(violation{check, fmt.Sprintf("at %v: ", w.now) + fmt.Sprintf(format, args...)})
}

func (w *world) require(ok bool, check, text string) {
	if !ok {
		w.fail(check, "%s", text)
	}
}

// attempt turns a violation, or a failed assertion of the shipped code, into an error.
func attempt(simulation func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case violation:
			err = cause
		default:
			err = violation{"assertion", fmt.Sprintf("%v\n%s", cause, debug.Stack())}
		}
	}()
	simulation()
	return nil
}

func (w *world) note(format string, args ...any) {
	if w.trace != nil {
		fmt.Fprintf(w.trace, "%10.4f %s\n", w.now.Seconds(), fmt.Sprintf(format, args...))
	}
}

// logHandler puts a replica's log in the trace, and counts its messages.
type logHandler struct {
	world   *world
	name    string
	replica *replica
}

func (h logHandler) Enabled(context.Context, slog.Level) bool { return true }
func (h logHandler) WithAttrs([]slog.Attr) slog.Handler       { return h }
func (h logHandler) WithGroup(string) slog.Handler            { return h }

func (h logHandler) Handle(_ context.Context, r slog.Record) error {
	h.world.logged[r.Message]++
	if strings.HasPrefix(r.Message, "refusing a base") {
		h.world.fail("agreement", "%s is %s", h.name, r.Message)
	}
	// A view can begin and end within one step, so a look between steps would miss it.
	if r.Message == "view installed" && h.replica.view() != nil {
		h.world.rules.inRing(h.replica.view())
	}
	if strings.HasPrefix(r.Message, "a service of this replica was outvoted") {
		r.Attrs(func(a slog.Attr) bool {
			if a.Key == "pos" && !slices.Contains(h.replica.convictedAt, a.Value.Uint64()) {
				h.replica.convictedAt = append(h.replica.convictedAt, a.Value.Uint64())
			}
			return true
		})
	}
	if h.world.trace != nil {
		line := h.name + ": " + r.Message
		r.Attrs(func(a slog.Attr) bool {
			line += " " + a.String()
			return true
		})
		h.world.note("%s", line)
	}
	return nil
}
