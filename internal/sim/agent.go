package sim

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"
)

const (
	maxUnanswered = 16
	// agentPatience is how long an agent waits for an answer before it tries another gateway.
	agentPatience = 3 * time.Second
)

// agent is a client that publishes, reads one channel, and resumes as the protocol prescribes.
type agent struct {
	world      *world
	name       string
	home       *gateway // the only one that it uses; nil for any
	connection *connection
	session    string
	attempt    int
	welcomed   bool
	heardAt    time.Duration
	quiet      bool // it publishes nothing new

	lastID     uint64
	unanswered []*request
	published  int
	called     int
	created    bool

	reads      *channel
	readUpTo   uint64
	totalsUpTo uint64   // the first agent also reads what the guest publishes
	subscribe  *request // on this connection, until answered
}

type request struct {
	id      uint64
	text    []byte
	message *message // for a publish
	call    *sentCall
	floor   uint64 // the channel's highest offset known to anyone when it was first sent
}

type serverFrame struct {
	Op, Code, Session, Channel, Sender string
	ID, Offset, Pos, First, Last       uint64
	Data                               json.RawMessage
}

func (w *world) addAgent() *agent {
	a := &agent{world: w, name: fmt.Sprint("agent", len(w.agents)), reads: w.ledger.channels[len(w.agents)%len(w.ledger.channels)]}
	w.agents = append(w.agents, a)
	w.after(0, a.tick)
	return a
}

// addReader gives a gateway a client that only reads. Enough of them start the relay tree.
func (w *world) addReader(g *gateway, reads *channel) *agent {
	a := w.addAgent()
	a.home, a.reads, a.quiet = g, reads, true
	return a
}

func (a *agent) tick() {
	w := a.world
	pause := 2 * w.publishEvery
	if a.home != nil {
		pause = time.Second
	}
	w.after(w.upTo(pause), a.tick)
	waiting := !a.welcomed || len(a.unanswered) > 0 || a.subscribe != nil
	switch {
	case a.connection == nil || a.connection.broken || waiting && w.now-a.heardAt > agentPatience:
		a.move()
	case a.welcomed && !a.quiet && w.guest && w.chance(0.4):
		for range pick(w, 1, 1, 3) {
			a.call("")
		}
	case a.welcomed && !a.quiet:
		for range pick(w, 1, 1, 1, 4) {
			a.publish(pick(w, 0, 10, 10, 100, 100, 100, 100, w.random.IntN(w.largest+1)))
		}
	}
}

// move resumes on any gateway.
func (a *agent) move() {
	w := a.world
	a.connection.abandon()
	next := a.home
	if next == nil {
		next = pick(w, w.gateways...)
	}
	a.connection, a.welcomed, a.heardAt = next.accept(a), false, w.now
	a.attempt++
	hello := fmt.Appendf(nil, `{"op":"hello","agent":%q,"attempt":%d,"ttl_ms":3600000`, a.name, a.attempt)
	if a.session != "" {
		hello = fmt.Appendf(hello, `,"session":%q`, a.session)
	}
	a.connection.write(append(hello, '}'))
}

func (a *agent) newRequest(format string, args ...any) *request {
	if a.lastID++; len(a.unanswered) == 0 {
		a.heardAt = a.world.now
	}
	text := fmt.Appendf(nil, `{"id":%d,`, a.lastID)
	if len(a.unanswered) > 0 && a.world.chance(0.2) {
		text = fmt.Appendf(text, `"answered":%d,`, a.unanswered[0].id-1)
	}
	return &request{id: a.lastID, text: fmt.Appendf(text, format, args...)}
}

func (a *agent) send(r *request) {
	a.unanswered = append(a.unanswered, r)
	a.connection.write(r.text)
}

func (a *agent) publish(padding int) { a.publishOn(pick(a.world, a.world.ledger.channels...), padding) }

func (a *agent) publishOn(c *channel, padding int) {
	w := a.world
	if len(a.unanswered) >= maxUnanswered || c.keeps > 0 && !c.created {
		return
	}
	a.published++
	m := w.ledger.newMessage(a, c, padding)
	r := a.newRequest(`"op":"publish","channel":%q,"data":%s}`, c.name, m.data)
	r.message, r.floor = m, c.last
	a.send(r)
}

func (a *agent) onText(c *connection, text []byte) {
	w := a.world
	if c != a.connection {
		return
	}
	var f serverFrame
	if err := json.Unmarshal(text, &f); err != nil {
		w.fail("vote", "%s got a frame that is not JSON: %.200s", a.name, text)
	}
	switch {
	case f.Op == "welcome":
		a.onWelcome(f.Session)
	case f.Channel == totalsChannel:
		w.calls.read(a, f)
	case f.Op == "event" || f.Op == "gap":
		w.ledger.read(a, f)
	case f.Code == "timeout" || f.Code == "superseded":
		a.heardAt = w.now - agentPatience
	case a.subscribe != nil && f.ID == a.subscribe.id && f.Op == "ok":
		if f.Offset < a.subscribe.floor {
			w.fail("one group", "%s was told that %s ends at %d, after offset %d was known", a.name, a.reads.name, f.Offset, a.subscribe.floor)
		}
		a.subscribe = nil
	default:
		a.onAnswer(f, text)
	}
}

func (a *agent) onWelcome(session string) {
	w := a.world
	w.require(a.session == "" || a.session == session, "vote", a.name+" was welcomed to another session")
	a.session, a.welcomed, a.heardAt = session, true, w.now
	for _, r := range a.unanswered {
		a.connection.write(r.text)
	}
	if c := a.reads; c.keeps > 0 && !a.created {
		a.created = true
		a.send(a.newRequest(`"op":"channel.create","channel":%q,"kind":"persistent","max_events":%d}`, c.name, c.keeps))
	}
	if w.guest && a == w.agents[0] {
		a.connection.write(fmt.Appendf(nil, `{"op":"subscribe","channel":%q,"after":%d}`, totalsChannel, a.totalsUpTo))
	}
	a.subscribe = a.newRequest(`"op":"subscribe","channel":%q,"after":%d}`, a.reads.name, a.readUpTo)
	a.subscribe.floor = a.reads.last
	a.connection.write(a.subscribe.text)
}

func (a *agent) onAnswer(f serverFrame, text []byte) {
	w := a.world
	i := slices.IndexFunc(a.unanswered, func(r *request) bool { return r.id == f.ID })
	if i < 0 || a.unanswered[i].call == nil && f.Op != "ok" && (f.Code != "limit_exceeded" || !w.ledger.mayBeFull) {
		w.fail("vote", "%s did not expect %.200s", a.name, text)
	}
	r := a.unanswered[i]
	a.unanswered, a.heardAt = slices.Delete(a.unanswered, i, i+1), w.now
	switch {
	case r.call != nil:
		w.calls.answered(r.call, f)
	case r.message == nil:
		a.reads.created, a.created = a.reads.created || f.Op == "ok", f.Op == "ok"
	case f.Op == "ok":
		w.ledger.acknowledged(r, f.Offset)
	default:
		w.ledger.refused(r.message)
	}
}
