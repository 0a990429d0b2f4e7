package edge

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
)

// rig drives an Edge against a real hub. Like a real driver it looks only at woken
// connections, so a lost wake-up fails a test.
type rig struct {
	*Edge
	t     *testing.T
	group *memgroup.Group
	id    service.SenderID
	now   time.Duration
	away  bool // the group has no majority
	asked map[hubwire.Op]int

	cluster *cluster // nil for a gateway on its own
}

func newRig(t *testing.T) *rig { return rigOn(t, memgroup.New(hub.Options{}), 1) }

func rigOn(t *testing.T, group *memgroup.Group, id service.SenderID) *rig {
	return rigWith(t, group, id, Config{})
}

func rigWith(t *testing.T, group *memgroup.Group, id service.SenderID, config Config) *rig {
	random := rand.NewChaCha8([32]byte{byte(id)})
	config.Random = func(b []byte) { _, _ = random.Read(b) }
	config.UnixMillis = func() int64 { return 1_800_000_000_000 }
	return &rig{Edge: New(config), t: t, group: group, id: id, asked: map[hubwire.Op]int{}}
}

func (r *rig) toGroup() {
	var batch Requests
	r.TakeRequests(&batch)
	for _, request := range batch.AppendTo(nil) {
		var q hubwire.Request
		if err := q.Decode(request); err != nil && !relay.IsRequest(request) {
			r.t.Fatal(err)
		}
		r.asked[q.Op]++
		r.group.Apply(r.id, request)
	}
}

func (r *rig) fromGroup() {
	for _, m := range r.group.Take(r.id) {
		if err := r.Receive(m); err != nil {
			r.t.Fatal(err)
		}
	}
	if len(r.reads) > maxReads || r.cache.bytes > maxCache {
		r.t.Fatalf("%d reads, %d bytes cached", len(r.reads), r.cache.bytes)
	}
}

func (r *rig) toClients() {
	for conn := range r.Woken() {
		c, _ := conn.Owner.(*client)
		c.flush()
		for more := conn.HasOutput(); more && !c.deaf; {
			more = c.pull() > 0
		}
	}
}

// run goes on until nothing moves.
func (r *rig) run() {
	if r.cluster != nil {
		r.cluster.run()
	} else {
		r.runAlone()
	}
}

func (r *rig) runAlone() {
	for first := true; first || r.HasRequests() && !r.away; first = false {
		if !r.away {
			r.toGroup()
			r.fromGroup()
		}
		r.toClients()
	}
}

func (r *rig) wait(d time.Duration) {
	r.now += d
	r.Tick(r.now)
	r.run()
}

func (r *rig) comeBack() {
	r.away = false
	r.run()
}

// expectEmpty demands that nothing outlives the connections.
func (r *rig) expectEmpty() {
	r.t.Helper()
	r.wait(0)
	left := []int{len(r.conns), len(r.timed), len(r.backlog.starved), r.backlog.bytes, len(r.channels), r.cache.bytes, r.cache.chunks.Len(), r.readers.Len(), len(r.reads),
		r.seated, len(r.accounts), r.strangers.Len(), len(r.expiries), r.bulk, r.subscriptions}
	for _, n := range left {
		if n != 0 {
			r.t.Fatalf("left behind: %v", left)
		}
	}
}

type message struct {
	Op, Code, Channel, Agent, Session, Sender      string
	Pattern, Task, Reason, Next, Kind              string
	ID                                             *uint64
	Offset, First, Last, Incarnation, Pos, Version uint64
	LastID                                         uint64 `json:"last_id"`
	MaxEvents                                      uint64 `json:"max_events"`
	Data                                           json.RawMessage
	text                                           string
}

// String is the short form that tests expect: ok#ID@OFFSET, CODE#ID, CHANNEL@OFFSET, gap:FIRST-LAST,
// and TASK:REASON. For a pattern, a gap starts with its channel.
func (m message) String() string {
	s := m.Op
	switch m.Op {
	case "error":
		s = m.Code
	case "event":
		s = m.Channel
	case "gap":
		if m.Pattern != "" {
			s = m.Channel + "-gap"
		}
		return fmt.Sprintf("%s:%d-%d", s, m.First, m.Last)
	case "terminated":
		return m.Task + ":" + m.Reason
	}
	if m.ID != nil {
		s += fmt.Sprint("#", *m.ID)
	}
	if m.Offset != 0 {
		s += fmt.Sprint("@", m.Offset)
	}
	return s
}

type client struct {
	rig    *rig
	conn   *Conn
	deaf   bool // it does not read its socket
	unread []frame.Request
	got    []message

	session string
	lastID  uint64
}

func (r *rig) connect() *client {
	c := &client{rig: r}
	c.conn = r.Open(c)
	return c
}

// write submits a frame without running the rig.
func (c *client) write(format string, args ...any) {
	var p frame.Parser
	p.Start(fmt.Appendf(nil, format, args...))
	for r := new(frame.Request); p.Next(r); {
		r.Grant = c.rig.grantOf(r.Token)
		c.unread = append(c.unread, *r)
	}
	c.flush()
}

func (c *client) send(format string, args ...any) *client {
	c.write(format, args...)
	c.rig.run()
	return c
}

func (c *client) flush() {
	for len(c.unread) > 0 && c.rig.Submit(c.rig.now, c.conn, &c.unread[0]) {
		clear(c.unread[0].Data) // A driver reuses this memory.
		clear(c.unread[0].Channel)
		c.unread = c.unread[1:]
	}
}

// pull takes one Output, and returns its size.
func (c *client) pull() (size int) {
	out := c.rig.Pull(c.conn)
	if out == nil {
		return 0
	}
	defer out.Release()
	for text := range out.Frames() {
		size += len(text)
		if len(text) > 1000 { // Decoding the padding would take most of the tests' time.
			head, _, _ := strings.Cut(string(text[:1000]), `,"data":`)
			text = []byte(head + "}")
		}
		m := message{text: string(text)}
		if err := json.Unmarshal(text, &m); err != nil {
			c.rig.t.Fatalf("%s: %v", text, err)
		}
		c.got = append(c.got, m)
	}
	if out.Last {
		c.got = append(c.got, message{Op: "closed"})
	}
	return size
}

func (c *client) listen() {
	c.deaf = false
	c.rig.wake(c.conn)
	c.rig.run()
}

func (c *client) close() {
	c.rig.Close(c.conn)
	c.rig.run()
}

// expect checks and returns what has arrived since the last call.
func (c *client) expect(want string) []message {
	c.rig.t.Helper()
	got := c.got
	c.got = nil
	if text := strings.Trim(fmt.Sprint(got), "[]"); text != want {
		c.rig.t.Fatalf("\n got %.400s\nwant %.400s", text, want)
	}
	return got
}

// join connects, and says hello as that agent.
func (r *rig) join(agent string) *client {
	c := r.connect().send(`{"op":"hello","agent":%q}`, agent)
	c.session = c.expect("welcome")[0].Session
	return c
}

// resume continues c's session on a new connection.
func (r *rig) resume(c *client) *client {
	next := r.connect().send(resumeFrame, c.session)
	next.session, next.lastID = c.session, c.lastID
	return next
}

// do sends a request with the next id, and takes its answer from among what has arrived.
func (c *client) do(op, fields string, args ...any) message {
	c.rig.t.Helper()
	c.lastID++
	c.send(`{"op":%q,"id":%d,%s}`, op, c.lastID, fmt.Sprintf(fields, args...))
	i := slices.IndexFunc(c.got, func(m message) bool { return m.ID != nil && *m.ID == c.lastID })
	if i < 0 {
		c.rig.t.Fatalf("%s got no answer: %v", op, c.got)
	}
	m := c.got[i]
	c.got = slices.Delete(c.got, i, i+1)
	return m
}

// fails is do for a request that must get that code, and ok for one that must succeed.
func (c *client) fails(code, op, fields string, args ...any) message {
	c.rig.t.Helper()
	m := c.do(op, fields, args...)
	if m.Code != code {
		c.rig.t.Fatalf("got %s, want the code %q", m.text, code)
	}
	return m
}

func (c *client) ok(op, fields string, args ...any) message {
	c.rig.t.Helper()
	return c.fails("", op, fields, args...)
}

// has demands that a frame contains some text.
func (r *rig) has(m message, format string, args ...any) {
	if want := fmt.Sprintf(format, args...); !strings.Contains(m.text, want) {
		r.t.Helper()
		r.t.Fatalf("%s lacks %s", m.text, want)
	}
}

// pass lets group time pass.
func (r *rig) pass(d time.Duration) {
	r.group.Advance(d)
	r.run()
}

// series joins a format, filled with each number from first to last.
func series(format string, first, last int) string {
	var all []string
	for n := first; n <= last; n++ {
		all = append(all, fmt.Sprintf(format, n))
	}
	return strings.Join(all, " ")
}

const (
	helloFrame   = `{"op":"hello","agent":"alice"}`
	resumeFrame  = `{"op":"hello","session":%q}`
	publishFrame = `{"op":"publish","id":%d,"channel":"c","data":1}`
	fromStart    = `{"op":"subscribe","id":%d,"channel":"c","after":0}`
	pingFrame    = `{"op":"ping","id":%d}`
)

// fill publishes events of that size to channel c.
func (r *rig) fill(count, size int) {
	c, data := r.connect(), `"`+strings.Repeat("x", size)+`"`
	for range count {
		c.write(`{"op":"publish","channel":"c","data":%s}`, data)
	}
	r.run()
	c.expect("")
	c.close()
}
