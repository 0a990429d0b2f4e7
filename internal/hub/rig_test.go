package hub

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

var startTime = time.Date(2026, 12, 21, 10, 0, 0, 0, time.UTC)

// rig plays the executor: it feeds a hub, and collects its output.
type rig struct {
	*Hub
	service.Output
	t         testing.TB
	disk      *memdisk.Disk
	moment    service.Moment
	congested map[service.SenderID]bool
	replies   [][]byte
	sent      map[service.SenderID][][]byte
	lastConn  uint64
	tickets   [][]byte // of the calls that wait
}

func newRig(t testing.TB, opts Options) *rig {
	d := memdisk.New()
	opts.AgentPercent = cmp.Or(opts.AgentPercent, 100) // Most tests have one agent.
	r := &rig{
		Hub: New(d, opts), t: t, disk: d, moment: service.Moment{Time: startTime},
		congested: map[service.SenderID]bool{}, sent: map[service.SenderID][][]byte{},
	}
	r.must(r.Restore(nil))
	return r
}

func (r *rig) Reply(data []byte) { r.replies = append(r.replies, bytes.Clone(data)) }
func (r *rig) Send(to service.SenderID, data []byte) {
	r.sent[to] = append(r.sent[to], bytes.Clone(data))
}
func (r *rig) Congested(to service.SenderID) bool { return r.congested[to] }

func (r *rig) NextPos() uint64 {
	r.moment.Pos++
	return r.moment.Pos
}

func (r *rig) Delegate(d service.Delegation) error {
	if d.Guest == "busy" {
		return service.ErrGuestBusy
	}
	r.tickets = append(r.tickets, d.Ticket)
	return nil
}

func (r *rig) must(err error) {
	if err != nil {
		r.t.Helper()
		r.t.Fatal(err)
	}
}

func (r *rig) decode(b []byte) (m hubwire.Message) {
	r.must(m.Decode(b))
	return m
}

// request returns the reply, after checking that there are as many as promised.
func (r *rig) request(from service.SenderID, q hubwire.Request) hubwire.Message {
	r.t.Helper()
	r.moment.Pos++
	r.replies = nil
	r.must(r.Apply(service.Request{Moment: r.moment, Sender: from, Data: q.Append(nil)}, r))
	if q.Op == hubwire.OpDisconnect || q.Op == hubwire.OpDropInterest || q.Op == hubwire.OpIntroduce {
		equal(r.t, len(r.replies), 0)
		return hubwire.Message{}
	}
	equal(r.t, len(r.replies), 1)
	m := r.decode(r.replies[0])
	if m.Conn != q.Conn || m.ID != q.ID || m.HasID != q.HasID || (m.Code != hubwire.OK) != (len(m.Text) > 0) {
		r.t.Fatalf("%+v was answered by %+v", q, m)
	}
	return m
}

func (r *rig) notify(kind service.NoticeKind, sender service.SenderID) {
	r.moment.Pos++
	r.must(r.Observe(service.Notice{Moment: r.moment, Kind: kind, Sender: sender}, r))
}

// pass lets Elapsed advance by d, and Time too if wall is set. It returns how many ticks the hub asked for.
func (r *rig) pass(d time.Duration, wall bool) (ticks int) {
	moveTo := func(elapsed time.Duration) {
		if wall {
			r.moment.Time = r.moment.Time.Add(elapsed - r.moment.Elapsed)
		}
		r.moment.Elapsed = elapsed
	}
	end := r.moment.Elapsed + d
	for ; r.Due() != 0 && r.Due() <= end; ticks++ {
		moveTo(max(r.Due(), r.moment.Elapsed))
		r.notify(service.Tick, 0)
	}
	moveTo(end)
	return ticks
}

func (r *rig) snapshot() []byte {
	state, err := r.Snapshot()
	r.must(err)
	return state
}

func (r *rig) checkpoint() []byte {
	state := r.snapshot()
	r.must(r.Release())
	return state
}

// expect takes what a gateway was sent unasked, and compares a summary of it.
func (r *rig) expect(to service.SenderID, want string) {
	r.t.Helper()
	var got []string
	for _, b := range r.sent[to] {
		switch m := r.decode(b); m.Kind {
		case hubwire.KindEvent:
			got = append(got, fmt.Sprintf("%s %d %s", m.Channel, m.Event.Offset, m.Event.Data))
		case hubwire.KindTrimmed:
			got = append(got, fmt.Sprintf("trimmed %s %d", m.Channel, m.First))
		case hubwire.KindDeleted:
			got = append(got, fmt.Sprintf("deleted %s", m.Channel))
		case hubwire.KindEnded:
			got = append(got, fmt.Sprintf("%v %d", m.Code, m.Conn))
		case hubwire.KindTerminated:
			got = append(got, fmt.Sprintf("terminated %v", m.Conns))
		case hubwire.KindMissed:
			got = append(got, "missed")
		default:
			r.t.Fatalf("sent unasked: %+v", m)
		}
	}
	delete(r.sent, to)
	equal(r.t, strings.Join(got, "; "), want)
}

func (r *rig) page(channel string, after uint64) hubwire.Message {
	return r.request(99, hubwire.Request{Op: hubwire.OpRead, Channel: []byte(channel), After: after})
}

// history returns the data of all that a channel keeps, page by page.
func (r *rig) history(channel string) string {
	var data []string
	for page := r.page(channel, 0); len(page.Events) > 0; {
		var last uint64
		for e := range page.Events.All() {
			data, last = append(data, string(e.Data)), e.Offset
		}
		page = r.page(channel, last)
	}
	return strings.Join(data, " ")
}

// client is one connection.
type client struct {
	rig     *rig
	gateway service.SenderID
	hubwire.Message
}

// connect says hello with the fields of q, on a new connection.
func (r *rig) connect(gateway service.SenderID, session string, q hubwire.Request) client {
	r.lastConn++
	q.Op, q.Conn, q.Session = hubwire.OpHello, r.lastConn, []byte(session)
	return client{r, gateway, r.request(gateway, q)}
}

func (r *rig) open(gateway service.SenderID, session string) client {
	return r.connect(gateway, session, hubwire.Request{Agent: []byte("alice")})
}

func (r *rig) resume(gateway service.SenderID, session string) client {
	return r.connect(gateway, session, hubwire.Request{Resume: true})
}

// do sends q, without an id if that is zero.
func (c client) do(op hubwire.Op, channel string, q hubwire.Request) hubwire.Message {
	c.rig.t.Helper()
	q.Op, q.Channel, q.Conn, q.Handle, q.Fence, q.HasID = op, []byte(channel), c.Conn, c.Handle, c.Fence, q.HasID || q.ID != 0
	return c.rig.request(c.gateway, q)
}

func (c client) send(op hubwire.Op, channel string) hubwire.Message {
	return c.do(op, channel, hubwire.Request{})
}

func (c client) publish(id uint64, channel, data string) hubwire.Message {
	return c.do(hubwire.OpPublish, channel, hubwire.Request{ID: id, Data: []byte(data)})
}

func (c client) create(channel string, settings hubwire.Settings) hubwire.Message {
	return c.do(hubwire.OpChannelCreate, channel, hubwire.Request{Settings: settings})
}

// on sends a request about a name, a task or a service.
func (c client) on(op hubwire.Op, name string, q hubwire.Request) hubwire.Message {
	q.Name = []byte(name)
	return c.do(op, "", q)
}

func (c client) name(op hubwire.Op, name string) hubwire.Message {
	return c.on(op, name, hubwire.Request{})
}

func equal[T comparable](t testing.TB, got, want T) {
	if got != want {
		t.Helper()
		t.Fatalf("got %v, want %v", got, want)
	}
}
