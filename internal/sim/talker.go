package sim

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"
)

const talkEvery = 100 * time.Millisecond

var causalChannels = []string{"left", "right"}

// talker is a client that reads and writes the causal channels. It stays on its gateway for as long as it can.
type talker struct {
	world *world
	name  string
	home  *gateway // the only one that it uses; nil for any
	// roams says that it resumes its session and sends again. Otherwise each connection has a new session.
	roams bool

	connection *connection
	session    string
	attempt    int
	lastID     uint64
	unanswered []*remark
	// step counts the answers to its opening requests: hello, and for each channel, create and subscribe.
	step    int
	hearing *hearing // nil until all are in
}

func (w *world) addTalker() *talker {
	number := len(w.talk.talkers)
	t := &talker{world: w, name: fmt.Sprint("talker", number), roams: number%4 == 3}
	w.talk.talkers = append(w.talk.talkers, t)
	w.after(0, t.tick)
	return t
}

func (t *talker) tick() {
	w := t.world
	w.after(w.upTo(2*talkEvery), t.tick)
	switch {
	case t.connection == nil || t.connection.broken:
		t.move()
	case t.hearing != nil && !w.talk.quiet:
		t.say()
	}
}

func (t *talker) move() {
	w := t.world
	t.connection.abandon()
	next := t.home
	if next == nil {
		next = pick(w, w.gateways...)
	}
	t.connection, t.step, t.hearing = next.accept(t), 0, nil
	t.attempt++
	if !t.roams {
		t.session, t.unanswered = "", nil
	}
	hello := fmt.Appendf(nil, `{"op":"hello","agent":%q,"attempt":%d,"ttl_ms":3600000`, t.name, t.attempt)
	if t.session != "" {
		hello = fmt.Appendf(hello, `,"session":%q`, t.session)
	}
	t.connection.write(append(hello, '}'))
}

// open sends the next of the opening requests, or else what is unanswered.
func (t *talker) open() {
	done := t.step - 1
	if done == 2*len(causalChannels) {
		t.hearing = t.world.talk.newHearing(t)
		for _, r := range t.unanswered {
			t.connection.write(r.text)
		}
		return
	}
	t.lastID++
	op := []string{`"channel.create","kind":"causal"`, `"subscribe"`}[done%2]
	t.connection.write(fmt.Appendf(nil, `{"id":%d,"op":%s,"channel":%q}`, t.lastID, op, causalChannels[done/2]))
}

func (t *talker) say() {
	w := t.world
	if len(t.unanswered) >= maxUnanswered {
		return
	}
	t.lastID++
	r := w.talk.newRemark(t)
	padding := pick(w, 0, 0, 0, 100, w.random.IntN(w.largest+1))
	r.id, r.text = t.lastID, fmt.Appendf(nil, `{"id":%d,"op":"publish","channel":%q,"data":[%d,"%*s"]}`, t.lastID, pick(w, causalChannels...), r.number, padding, "")
	t.unanswered = append(t.unanswered, r)
	t.connection.write(r.text)
}

func (t *talker) onText(c *connection, text []byte) {
	w := t.world
	var f serverFrame
	var number [1]int
	switch err := json.Unmarshal(text, &f); {
	case c != t.connection:
	case err != nil || f.Op == "event" && (json.Unmarshal(f.Data, &number) != nil || f.Offset+f.Pos != 0):
		w.fail("causal", "%s got %.200s", t.name, text)
	case f.Op == "event" && t.hearing != nil:
		if t.hearing.hear(w.talk.remarks[number[0]], f.Sender); f.Sender != t.name && !w.talk.quiet && w.chance(0.2) {
			t.say()
		}
	case f.Op == "gap" && t.hearing != nil:
		t.hearing.gapAt = w.now
		w.talk.gaps++
	case f.Op == "event" || f.Op == "gap":
	case t.hearing != nil:
		t.onAnswer(f, text)
	case f.Op == "error": // A timeout, a full disk or an outdated hello.
		t.connection.abandon()
		t.connection = nil
	default:
		if t.step++; f.Op == "welcome" {
			t.session = f.Session
		}
		t.open()
	}
}

func (t *talker) onAnswer(f serverFrame, text []byte) {
	w := t.world
	if f.Op != "ok" || len(t.unanswered) == 0 || t.unanswered[0].id != f.ID {
		w.fail("causal", "%s did not expect %.200s", t.name, text)
	}
	t.unanswered[0].takenBy, t.unanswered[0].life = t.connection.gateway, t.connection.gateway.edge
	t.unanswered = slices.Delete(t.unanswered, 0, 1)
}
