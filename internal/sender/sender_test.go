package sender

import (
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	group wire.GroupID  = 9
	nonce wire.Nonce    = 77
	self  wire.SenderID = 5
	lease               = 10 * time.Second
)

// Nothing is sent to these: the rig stands in for the network.
var (
	addrA     = netip.MustParseAddrPort("127.0.0.1:1")
	addrB     = netip.MustParseAddrPort("127.0.0.1:2")
	addrC     = netip.MustParseAddrPort("127.0.0.1:3")
	multicast = netip.MustParseAddrPort("239.0.0.1:4")
)

type datagram struct {
	to      netip.AddrPort
	message wire.Message
}

// rig is a sender that is configured with replica a alone, in a group whose c is down.
type rig struct {
	*Sender
	now  time.Duration
	sent []datagram
}

func (r *rig) Lookup(name string) (netip.AddrPort, bool) { return addrA, name == "a" }

func (r *rig) Queue(to netip.AddrPort, encoded []byte) {
	_, message, _ := wire.Decode(slices.Clone(encoded))
	r.sent = append(r.sent, datagram{to, message})
}

func newRig(multicast netip.AddrPort) *rig {
	r := &rig{}
	r.Sender = New(Config{Nonce: nonce, Peers: []string{"a"}, Network: r, Multicast: multicast, Capacity: 1 << 20})
	return r
}

// registered has had the first renewal of its lease confirmed.
func registered(multicast netip.AddrPort) *rig {
	r := newRig(multicast)
	r.hear(group, servingReport())
	r.confirmAll()
	r.sent = nil
	return r
}

func servingReport() *wire.Report {
	return &wire.Report{Nonce: nonce, Sender: self, Lease: lease, Window: 1 << 20, Status: wire.Status{
		Name: "a", Serving: true, Epoch: 1, Replicas: []wire.ReplicaStatus{
			{Name: "a", State: wire.Active}, {Name: "b", Addr: addrB, State: wire.Active}, {Name: "c", Addr: addrC},
		},
	}}
}

func (r *rig) hear(from wire.GroupID, m wire.Message) {
	r.Receive(r.now, addrA, wire.Encode(nil, wire.Header{Group: from, From: 1}, m))
	r.Advance(r.now)
}

func (r *rig) confirmAll() { r.hear(group, &wire.Output{Sender: self, Ordered: r.requests.Sent()}) }

// wait lets time pass while the group goes on reporting.
func (r *rig) wait(d time.Duration) {
	for end := r.now + d; r.now < end; {
		r.now = min(r.Deadline(), end)
		r.hear(group, servingReport())
	}
}

// take returns the messages of one type that were sent, and forgets all.
func take[T wire.Message](r *rig) (messages []T, to []netip.AddrPort) {
	for _, d := range r.sent {
		if m, ok := d.message.(T); ok {
			messages, to = append(messages, m), append(to, d.to)
		}
	}
	r.sent = nil
	return messages, to
}

func TestRule1RequestsWaitForRegistrationAndGoToAllActiveReplicas(t *testing.T) {
	r := newRig(netip.AddrPort{})
	r.Send([]byte("early"))
	r.Advance(0)
	if len(r.sent) != 1 || r.sent[0].message.(*wire.Hello).Sender != 0 || r.Serving(0) {
		t.Fatalf("sent %+v", r.sent)
	}
	r.hear(group, servingReport())
	data, to := take[*wire.Data](r)
	if !slices.Equal(to, []netip.AddrPort{addrA, addrB}) || !r.Serving(0) || r.Serving(reportLasts) {
		t.Fatalf("sent to %v", to)
	}
	if _, body, _ := stream.CutFrame(data[0].Bytes); string(body) != "early" || data[0].Sender != self {
		t.Errorf("sent %+v", data[0])
	}
}

func TestRequestsAreResentUntilOrdered(t *testing.T) {
	r := registered(netip.AddrPort{})
	r.Send([]byte("request"))
	r.Advance(r.now)
	first, _ := take[*wire.Data](r)
	r.wait(60 * time.Millisecond)
	if again, _ := take[*wire.Data](r); len(first) == 0 || !reflect.DeepEqual(again, first) {
		t.Fatalf("sent %+v, then %+v", first, again)
	}
	r.confirmAll()
	r.wait(time.Second)
	if late, _ := take[*wire.Data](r); len(late) > 0 {
		t.Errorf("sent %+v after it was ordered", late)
	}
}

func TestOutputComesOnceAndInOrder(t *testing.T) {
	r := registered(netip.AddrPort{})
	content := []byte("\x01\x03one\x00\x05event")
	tail := &wire.Output{Sender: self, Offset: 3, Bytes: content[3:]}
	r.hear(group, tail)
	r.wait(gapDelay)
	if receipts, _ := take[*wire.Receipt](r); r.HasOutput() || len(receipts) != 1 || !slices.Equal(receipts[0].Missing, []wire.Span{{End: 3}}) {
		t.Fatalf("behind a hole, sent %+v", receipts)
	}
	r.hear(group, &wire.Output{Sender: self, Bytes: content[:3]})
	got := r.Take()
	r.hear(group, tail)
	if want := []Message{{1, []byte("one")}, {0, []byte("event")}}; !reflect.DeepEqual(got, want) || r.HasOutput() {
		t.Errorf("took %+v", got)
	}
}

func TestIdleSenderRenewsItsLeaseAndAsksForAHoleThroughTheLog(t *testing.T) {
	for _, c := range []struct {
		outputEnd, tag uint64
		after          time.Duration
	}{{0, stream.TagAcknowledge, lease / renewalsPerLease}, {10, stream.TagResend, minHoleWait}} {
		r, report := registered(netip.AddrPort{}), servingReport()
		report.OutputEnd = c.outputEnd
		r.hear(group, report)
		r.wait(c.after)
		if data, _ := take[*wire.Data](r); len(data) != 2 || !slices.Equal(data[0].Bytes, []byte{byte(c.tag), 1, 0}) {
			t.Errorf("after %v, sent %+v", c.after, data)
		}
	}
}

func TestR9AnotherGroupOrSenderIsNotHeard(t *testing.T) {
	r, expiry := registered(netip.AddrPort{}), servingReport()
	expiry.Expired = true
	r.hear(group+1, &wire.Output{Sender: self, Bytes: []byte{1, 0}})
	r.hear(group, &wire.Output{Sender: self + 1, Bytes: []byte{1, 0}})
	if r.hear(group+1, expiry); r.HasOutput() || r.Expired() {
		t.Fatal("heeded what was not its own")
	}
	if r.hear(group, expiry); !r.Expired() || r.Serving(r.now) {
		t.Error("missed its own expiry")
	}
}

func TestR6FallsBackWhenMulticastsKeepNeedingAResend(t *testing.T) {
	r := registered(multicast)
	for strike := range maxStrikes + 1 {
		r.Send([]byte("request"))
		r.Advance(r.now)
		if _, to := take[*wire.Data](r); (to[0] == multicast) != (strike < maxStrikes) {
			t.Fatalf("request %d went to %v", strike, to)
		}
		r.wait(r.requests.Deadline() - r.now)
		r.confirmAll()
		r.sent = nil
	}
	if status, _ := r.Status(r.now); !status.NoMulticast {
		t.Error("the status does not tell of the fall-back")
	}
}

func TestBothDirectionsAreBounded(t *testing.T) {
	r := registered(netip.AddrPort{})
	for range maxUnconfirmed / service.MaxMessage {
		if r.Full() {
			t.Fatal("full too soon")
		}
		r.Send(make([]byte, service.MaxMessage))
	}
	frame := append(stream.AppendFrameHeader(nil, 0, 997), make([]byte, 997)...)
	for offset := uint64(0); offset < maxUntaken+1<<20; offset += uint64(len(frame)) {
		r.hear(group, &wire.Output{Sender: self, Offset: offset, Bytes: frame})
	}
	if held := len(r.Take()) * len(frame); !r.Full() || held > maxUntaken+len(frame) || !r.HasOutput() {
		t.Errorf("full: %v; accepted %d bytes; has more: %v", r.Full(), held, r.HasOutput())
	}
}

func TestStrangerAtAPeersAddressIsNotTakenForTheGroup(t *testing.T) {
	stranger := servingReport()
	stranger.Status.Name, stranger.Status.Replicas = "c", []wire.ReplicaStatus{{Name: "c", State: wire.Active}}
	for _, c := range []struct {
		home  string
		alone time.Duration
		want  wire.GroupID
	}{{"", doubtLasts / 2, group}, {"a", time.Hour, group}, {"", doubtLasts, group + 1}} {
		r := &rig{}
		r.Sender = New(Config{Nonce: nonce, Peers: []string{"a", "b", "c"}, Home: c.home, Network: r, Capacity: 1 << 20})
		r.hear(group+1, stranger)
		r.now += c.alone
		r.hear(group+1, stranger)
		if r.hear(group, servingReport()); r.group != c.want {
			t.Errorf("%+v: it chose group %d", c, r.group)
		}
	}
}

func TestLagIsHowLongAReplicaHasLackedACommit(t *testing.T) {
	r := registered(netip.AddrPort{})
	report := func(name string, ordered uint64) {
		m := servingReport()
		m.Status.Name, m.Ordered = name, ordered
		r.hear(group, m)
	}
	for second := range uint64(2 * maxMarks) {
		r.now += time.Second
		report("a", 100+second)
		report("b", 100+second-min(second, 5))
		if second == 0 {
			report("c", 100)
		}
	}
	a, b, c := r.Lag(r.now, "a"), r.Lag(r.now, "b"), r.Lag(r.now, "c")
	if a != 0 || b != 4*time.Second || c < r.now*9/10 || c > r.now || len(r.marks) > maxMarks {
		t.Fatalf("lags of %v, %v and %v after %v, with %d marks", a, b, c, r.now, len(r.marks))
	}
}
