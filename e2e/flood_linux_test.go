package e2e

import (
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/token"
)

var floodAll = flag.Bool("flood", false, "go ten times past the costly limits too, and fill the group's tables; takes minutes")

// The limits of docs/limits.md that the flood does not set itself.
const (
	nestingLimit       = 512
	subscriptionLimit  = 10_000
	agentSubscriptions = 100_000
	allSubscriptions   = 500_000
	strangerLimit      = 4096
	agentConnections   = 1024
	framesMiB          = 64
	agentBacklogMiB    = 16
	backlogMiB         = 64
	unreadMiB          = 64
	agentUnreadMiB     = 32
	agentShareOfTable  = 125_000
)

type floodStep struct {
	name string
	// cheap is the greatest multiple of the limit that runs without -flood.
	cheap int
	flags []string
	run   func(*flood)
}

var floodSteps = []floodStep{
	{name: "data", cheap: 10, run: floodData},
	{name: "frame", cheap: 10, run: floodFrame},
	{name: "nesting", cheap: 10, run: floodNesting},
	{name: "token", cheap: 10, run: floodToken},
	{name: "unfinished frames", cheap: 10, run: floodUnfinished},
	{name: "unfinished bodies", run: floodBodies},
	{name: "agent's backlog", cheap: 1, run: floodBacklog(1, agentBacklogMiB)},
	{name: "backlog", run: floodBacklog(8, backlogMiB)},
	{name: "agent's unread answers", cheap: 1, run: floodAnswers(1, agentUnreadMiB)},
	{name: "unread answers", run: floodAnswers(8, unreadMiB)},
	{name: "unread events", cheap: 1, run: floodEvents},
	{name: "connection's subscriptions", cheap: 1, run: floodSubscriptions},
	{name: "agent's subscriptions", run: floodManySubscriptions(1, agentSubscriptions)},
	{name: "subscriptions", run: floodManySubscriptions(8, allSubscriptions)},
	{name: "agent's connections", run: floodAgentConnections},
	{name: "strangers", run: floodStrangers},
	{name: "names", run: floodTable(`{"op":"bind","name":"%s.%d"}`, "names")},
	{name: "tasks", run: floodTable(`{"op":"task.create","task":"%s.%d"}`, "tasks")},
	{name: "channels", run: floodTable(`{"op":"channel.create","channel":"%s.%d"}`, "channels")},
	{name: "connections", cheap: 1, flags: []string{"--max-connections", "50"}, run: floodConnections},
	{name: "rate", cheap: 10, flags: []string{"--rate-limit", "500"}, run: floodRate},
	{name: "sessions", run: floodSessions}, // Last, since nobody can open another afterwards.
}

func TestInputPastEachLimitIsRefusedWhileAnotherClientCarriesOn(t *testing.T) {
	t.Parallel()
	site := newFloodSite(t)
	for _, step := range floodSteps {
		for _, times := range []int{1, 10} {
			if (times <= step.cheap || *floodAll) && site.front.running() {
				if !slices.Equal(step.flags, site.flags) {
					site.restart(step.flags)
				}
				t.Run(fmt.Sprintf("%s x%d", step.name, times), func(t *testing.T) { site.endure(t, times, step.run) })
			}
		}
	}
}

func quoted(size int) string { return `"` + strings.Repeat("x", size-2) + `"` }

func publishOf(channel, data string) string {
	return fmt.Sprintf(`{"op":"publish","id":1,"channel":%q,"data":%s}`, channel, data)
}

func floodData(f *flood) {
	data := quoted(f.past(frame.MaxData))
	f.expectRefusal(f.open("ann"), publishOf("refused", data), frame.TooLarge, frame.MaxData)
	f.expectStatus(f.post("ann", strings.NewReader(data)), http.StatusRequestEntityTooLarge, frame.MaxData)
}

func floodFrame(f *flood) {
	const ping = `{"op":"ping","id":1}`
	f.expectRefusal(f.open("ann"), strings.Repeat(" ", f.past(frame.MaxFrame)-len(ping))+ping, frame.TooLarge, frame.MaxFrame)
}

func floodNesting(f *flood) {
	depth := f.past(nestingLimit)
	f.expectRefusal(f.open("ann"), publishOf("refused", strings.Repeat("[", depth)+strings.Repeat("]", depth)), frame.BadRequest, nestingLimit)
}

func floodToken(f *flood) {
	hello := `{"op":"hello","token":` + quoted(f.past(token.MaxSize)+2) + `}`
	if f.times == 1 {
		f.expectRefusal(f.open(""), hello, frame.Unauthorized, token.MaxSize)
	} else {
		f.expectRefusal(f.open(""), hello, frame.TooLarge, "before a valid token")
	}
}

// floodUnfinished is not refused: the gateway stops reading, and the bytes wait on their way.
func floodUnfinished(f *flood) {
	almost := make([]byte, frame.MaxFrame-1)
	for n := range f.past(framesMiB) / 3 {
		conn := f.open(fmt.Sprint("agent", n%3))
		f.background.Go(func() {
			if w, err := conn.NextWriter(websocket.TextMessage); err == nil {
				_, _ = w.Write(almost) // It ends with the connection.
			}
		})
	}
}

func floodBodies(f *flood) {
	count := f.past(framesMiB)
	responses := make(chan *http.Response, count)
	for range count {
		f.background.Go(func() { responses <- f.post("ann", f.unfinished(frame.MaxData-1)) })
	}
	f.expectStatus(<-responses, http.StatusTooManyRequests, "limit of large frames and bodies")
}

// floodBacklog is slowed down, and loses nothing.
func floodBacklog(agents, limitMiB int) func(*flood) {
	return func(f *flood) {
		text := publishOf("flooded", quoted(frame.MaxData))
		f.inParallel(f.past(limitMiB), f.past(limitMiB), func(n int) error {
			conn, err := f.dial(fmt.Sprint("writer", n%agents))
			if err != nil {
				return err
			}
			defer conn.Close()
			return expectAnswer(conn, text, "", `"offset"`)
		})
	}
}

func floodAnswers(agents, limitMiB int) func(*flood) {
	return func(f *flood) {
		const lookup = `{"op":"lookup","id":1,"name":"large"}`
		pacer := f.open("bob")
		must(f.t, expectAnswer(pacer, `{"op":"bind","id":1,"name":"large","data":`+quoted(frame.MaxData)+`}`, "", "version"))
		// The pings pace the lookups, or the group's own limit would be met first. Half as many again allow for those under way.
		for n := range f.past(limitMiB * 3 / 2) {
			must(f.t, f.open(fmt.Sprint("reader", n%agents)).WriteMessage(websocket.TextMessage, []byte(lookup)))
			must(f.t, expectAnswer(pacer, `{"op":"ping","id":1}`, "", "ok"))
		}
		limit := "unread large answers"
		if f.times > 1 {
			limit = "answers" // The group's limit on those that it remembers may come first.
		}
		f.expectRefusal(f.open("reader0"), lookup, frame.LimitExceeded, limit)
	}
}

// floodEvents is not refused: the agent's other events wait in the group.
func floodEvents(f *flood) {
	channel := fmt.Sprint("unread", f.times)
	for range f.past(agentUnreadMiB) {
		must(f.t, expectAnswer(f.open("ann"), fmt.Sprintf(`{"op":"subscribe","id":1,"channel":%q}`, channel), "", "offset"))
	}
	for range 3 {
		must(f.t, expectAnswer(f.open("bob"), publishOf(channel, quoted(frame.MaxData)), "", "offset"))
	}
}

func subscribeTo(n int) string { return fmt.Sprintf(`{"op":"subscribe","channel":"s.%d"}`, n) }

func floodSubscriptions(f *flood) {
	sent := f.past(subscriptionLimit)
	f.expectCount(sent-f.pour(f.open("cy"), sent, subscribeTo, frame.LimitExceeded, subscriptionLimit), subscriptionLimit)
}

func floodManySubscriptions(agents, limit int) func(*flood) {
	return func(f *flood) {
		accepted := 0
		for n, left := 0, f.past(limit); left > 0; n, left = n+1, left-subscriptionLimit {
			sent, conn := min(left, subscriptionLimit), f.keepAlive(f.open(fmt.Sprint("subscriber", n%agents)))
			accepted += sent - f.pour(conn, sent, subscribeTo, frame.LimitExceeded, limit)
		}
		if accepted != limit && (agents == 1 || accepted != limit-1) { // The bystander has one of the gateway's.
			f.t.Errorf("%d were accepted, want %d", accepted, limit)
		}
	}
}

func floodAgentConnections(f *flood) {
	agent := fmt.Sprint("crowd", f.times)
	f.expectCount(f.connect(f.past(agentConnections), func(int) string { return agent }, "--max-agent-connections"), agentConnections)
}

func floodConnections(f *flood) {
	const limit, bystanders = 50, 1
	// Those of the step before may not all be gone yet.
	if got := f.connect(f.past(limit), func(n int) string { return fmt.Sprint("agent", n) }, "--max-connections"); got == 0 || got > limit-bystanders {
		f.t.Errorf("%d were let in", got)
	}
}

func floodStrangers(f *flood) {
	var waiting []*websocket.Conn
	for range f.past(strangerLimit) {
		if waiting = append(waiting, f.open("")); len(waiting) > strangerLimit {
			f.expectRefusal(waiting[0], "", frame.Unavailable, "limit of")
			waiting[0].Close()
			waiting = waiting[1:]
		}
	}
}

// floodRate goes on until it is refused, since a slow machine may send less than the limit allows.
func floodRate(f *flood) {
	const limit = 500
	conn, ping := f.open(fmt.Sprint("hasty", f.times)), func(int) string { return `{"op":"ping"}` }
	await(f.t, func() error {
		return unless(f.pour(conn, f.past(limit), ping, frame.RateLimited, limit) > 0, "nothing is refused")
	})
}

// floodTable takes an agent past its share, and at ten times, two more past the rest of the table.
func floodTable(format, what string) func(*flood) {
	return func(f *flood) {
		for i, agent := range []string{"first", "second", "third"}[:min(f.times, 3)] {
			sent := agentShareOfTable + 1
			if i == 0 {
				sent = f.past(agentShareOfTable)
			}
			request := func(n int) string { return fmt.Sprintf(format, fmt.Sprint(agent, f.times), n) }
			if refused := f.pour(f.open(agent), sent, request, frame.LimitExceeded, what); sent-refused > agentShareOfTable || i == 2 && refused < sent {
				f.t.Errorf("%s was allowed %d", agent, sent-refused)
			}
		}
	}
}

// floodSessions needs a connection for each session, but one that is refused can ask again.
func floodSessions(f *flood) {
	const workers, hello = 64, `{"op":"hello","ttl_ms":3600000}`
	refused := make(chan *websocket.Conn, workers)
	f.inParallel(workers, f.past(agentShareOfTable)-1, func(int) (err error) {
		var conn *websocket.Conn
		select {
		case conn = <-refused:
		default:
			if conn, err = f.dial("hoarder"); err != nil {
				return err
			}
		}
		answer, err := ask(conn, hello)
		if err != nil || checkAnswer(answer, "", "welcome") == nil {
			conn.Close()
			return err
		}
		refused <- conn
		return checkAnswer(answer, frame.LimitExceeded, agentShareOfTable)
	})
	for len(refused) > 0 {
		f.keep(<-refused)
	}
	f.expectRefusal(f.open("hoarder"), hello, frame.LimitExceeded, agentShareOfTable)
}
