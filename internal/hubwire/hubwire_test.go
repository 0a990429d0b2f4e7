package hubwire

import (
	"flag"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

var (
	news     = []byte("news")
	alice    = []byte("alice")
	settings = Settings{MaxEvents: 10, MaxBytes: 1 << 32, MaxAge: 60_000}
	peers    = []Peer{{2, netip.MustParseAddrPort("192.0.2.1:7000")}, {5, netip.MustParseAddrPort("[2001:db8::1]:7001")}}
	events   = []Event{
		{Offset: 4, Pos: 17, Time: 1797847200123, Sender: alice, Data: []byte(`"hi"`)},
		{Offset: 5, Pos: 300, Time: 1797847200124, Sender: alice, Key: []byte("k"), Binary: true, Data: []byte{0, 255}},
	}
)

// These are the lines of the files in testdata.
var (
	requests = []Request{
		{Op: OpHello, Conn: 1, Session: []byte("k3"), Resume: true, Agent: alice, TTL: 500, HasTTL: true, Attempt: 2},
		{Op: OpDisconnect, Conn: 1, Handle: 2, Fence: 3},
		{Op: OpBye, Conn: 1, Handle: 2, Fence: 3, HasID: true},
		{Op: OpPing, Conn: 1, Handle: 2, Fence: 3, ID: MaxNumber, HasID: true, Answered: 4},
		{Op: OpPublish, Conn: 1, Handle: 2, Fence: 3, ID: 5, HasID: true, Channel: news, Key: news, Data: []byte{0, 255}, Binary: true},
		{Op: OpSubscribe, Conn: 1, Handle: 2, Fence: 3, Channel: news, After: 6, Incarnation: 7},
		{Op: OpDropInterest, Channel: news},
		{Op: OpRead, Conn: 9, Channel: news, After: 6, Incarnation: 7},
		{Op: OpChannelCreate, Conn: 1, Handle: 2, Fence: 3, Channel: news, Settings: settings},
		{Op: OpChannelDelete, Conn: 1, Handle: 2, Fence: 3, Channel: news},
		{Op: OpChannelInfo, Conn: 1, Handle: 2, Fence: 3, Channel: news, Cursor: alice, Limit: 4},
		{Op: OpPublish, Sessionless: true, Agent: alice, IdempotencyKey: news, Channel: news, Data: alice, Key: news, Expected: 1, HasExpected: true, TTL: 2, HasTTL: true},
		{Op: OpCall, Name: news, Data: alice},
		{Op: OpChannelList, Channel: news, Cursor: alice, Limit: 4},
		{Op: OpChannelJoin, Channel: news, Data: alice},
		{Op: OpChannelLeave, Channel: news},
		{Op: OpAck, Channel: news, After: 4},
		{Op: OpBind, Name: news, Data: alice, Expected: 4, HasExpected: true, Ephemeral: true},
		{Op: OpLookup, Name: news},
		{Op: OpUnbind, Name: news, HasExpected: true},
		{Op: OpTaskCreate, Name: news, Plan: Plan{Until: 1, Deadline: 2, Lease: 3, Parent: alice}},
		{Op: OpTaskJoin, Name: news, Data: alice, Partners: [][]byte{alice, news}},
		{Op: OpTaskDone, Name: news, Data: alice},
		{Op: OpTaskCancel, Name: news, Data: alice, Binary: true},
		{Op: OpTaskRenew, Name: news},
		{Op: OpTaskInfo, Name: news, Cursor: alice, Limit: 4},
		{Op: OpTaskAck, After: 4},
		{Op: OpIntroduce, Name: news, Addr: peers[0].Addr},
	}
	messages = []Message{
		{Kind: KindWelcome, Conn: 1, Handle: 2, Fence: 3, Agent: alice, LastID: 4},
		{Kind: KindAnswer, Conn: 1, HasID: true, Op: OpPing},
		{Kind: KindAnswer, Conn: 1, ID: 5, HasID: true, Op: OpPublish, Last: 6},
		{Kind: KindAnswer, Conn: 1, Op: OpPublish, Code: StaleID, Text: []byte("why")},
		{Kind: KindAnswer, Conn: 1, Op: OpSubscribe, Incarnation: 7, First: 2, Last: 6, Acked: 3, HasAcked: true},
		{Kind: KindAnswer, Conn: 1, Op: OpChannelInfo, Fields: Fields(`,"first":2`)},
		{Kind: KindPage, Conn: 9, Channel: news, Incarnation: 7, First: 2, Last: 6, Through: 5, Events: events[1].Append(events[0].Append(nil))},
		{Kind: KindPage, Conn: 9, Channel: news, Held: true, Incarnation: 7, First: 2, Last: 6},
		{Kind: KindEvent, Channel: news, Event: events[0]},
		{Kind: KindTrimmed, Channel: news, First: 2},
		{Kind: KindDeleted, Channel: news, Incarnation: 7},
		{Kind: KindEnded, Conn: 1, Code: Superseded, Text: []byte("why")},
		{Kind: KindMissed},
		{Kind: KindDeferred, Conn: 1, ID: 5, HasID: true, Call: 8},
		{Kind: KindOutcome, Conn: 1, Call: 8, Op: OpCall, Fields: Fields(`,"data":1`)},
		{Kind: KindRemoved, Channel: news, Event: Event{Offset: 4, Pos: 17}, Expired: true},
		{Kind: KindMatches, Channel: []byte(">"), Through: 20, Complete: true, Matches: events[0].Append(MatchList(nil).AppendGap(news, 1, 3, 9).BeginEvent(news))},
		{Kind: KindTerminated, Conns: []uint64{1, 2}, Fields: Fields(`,"task":"t"`)},
		{Kind: KindAdmitted, Version: 5, Peers: peers},
		{Kind: KindPeerChange, Version: 6, Peers: peers[:1]},
		{Kind: KindCausal, Channel: news, Incarnation: 7},
		{Kind: KindReturned, Conn: 1, ID: 5, HasID: true, Channel: news, Event: Event{Binary: true, Data: alice}},
	}
	causalEvents = []CausalEvent{{Channel: news, Incarnation: 7, Event: Event{Time: 1797847200123, Sender: alice, Data: []byte(`"hi"`)}}}
)

var rewrite = flag.Bool("rewrite", false, "write testdata anew; only while version 1 is unreleased")

type codec[T any] interface {
	*T
	Append([]byte) []byte
	Decode([]byte) error
}

func checkFixture[T any, P codec[T]](t *testing.T, name string, values []T) {
	if *rewrite {
		testenv.WriteHexLines(t, "testdata/"+name, values, func(v T) []byte { return P(&v).Append(nil) })
	}
	lines := testenv.ReadHexLines(t, "testdata/"+name)
	for i, want := range values {
		var got T
		if err := P(&got).Decode(lines[i]); err != nil || !slices.Equal(P(&want).Append(nil), lines[i]) {
			t.Errorf("%s line %d: decoding gave %v; encoding gave %x", name, i+1, err, P(&want).Append(nil))
		}
		if m, ok := any(&got).(*Message); ok && len(m.Events) == 0 {
			m.Events = nil
		}
		if m, ok := any(&got).(*Message); ok && len(m.Fields) == 0 {
			m.Fields = nil
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s line %d: got %+v, want %+v", name, i+1, got, want)
		}
		if P(&got).Decode(append([]byte{version + 1}, lines[i][1:]...)) == nil {
			t.Errorf("%s line %d decodes under another version", name, i+1)
		}
	}
}

func TestVersion1(t *testing.T) {
	checkFixture(t, "requests.v1", requests)
	checkFixture(t, "causal.v1", causalEvents)
	checkFixture(t, "messages.v1", messages)
}

func TestPageYieldsWholeEventsOrIsRefused(t *testing.T) {
	page := Message{Kind: KindPage, Events: events[1].Append(events[0].Append(nil))}
	if got := slices.Collect(page.Events.All()); !reflect.DeepEqual(got, events) {
		t.Errorf("got %+v", got)
	}
	if b := page.Append(nil); page.Decode(b[:len(b)-1]) == nil {
		t.Error("a page with a cut event decodes")
	}
}

func TestPublishPathDoesNotAllocate(t *testing.T) {
	b := make([]byte, 0, 256)
	allocs := testing.AllocsPerRun(10, func() {
		q, m := Request{Op: OpPublish, Channel: news, Data: alice}, Message{Kind: KindEvent, Channel: news, Event: events[0]}
		if q.Decode(q.Append(b)) != nil || CheckChannel(q.Channel) != nil || m.Decode(m.Append(b)) != nil {
			t.Fatal("no round trip")
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestNames(t *testing.T) {
	for _, name := range []string{"a/b", "News", "чат", "a.b*", "$group", "\ufffd", strings.Repeat("x", MaxName)} {
		if err := CheckChannel([]byte(name)); err != nil {
			t.Errorf("channel %q: %v", name, err)
		}
	}
	for _, name := range []string{"", "a b", "a\n", "\x7f", "a\u00a0", "\u0085", "\xff", "*", "a.*.b", "a.>", strings.Repeat("x", MaxName+1)} {
		if CheckChannel([]byte(name)) == nil {
			t.Errorf("channel %q is accepted", name)
		}
	}
	for name, valid := range map[string]bool{"alice": true, "": false, "$root": false, "a b": false, strings.Repeat("x", MaxAgent+1): false} {
		if err := CheckAgent([]byte(name)); (err == nil) != valid {
			t.Errorf("agent %q: %v", name, err)
		}
	}
}

// fuzzCodec checks that whatever decodes survives another round.
func fuzzCodec[T any, P codec[T]](f *testing.F, name string) {
	for _, b := range testenv.ReadHexLines(f, "testdata/"+name) {
		f.Add(b)
		f.Add(b[:len(b)-1])
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var first, second T
		if P(&first).Decode(b) != nil {
			return
		}
		if err := P(&second).Decode(P(&first).Append(nil)); err != nil || !reflect.DeepEqual(first, second) {
			t.Fatalf("%+v became %+v, %v", first, second, err)
		}
	})
}

func FuzzRequest(f *testing.F) { fuzzCodec[Request](f, "requests.v1") }
func FuzzMessage(f *testing.F) { fuzzCodec[Message](f, "messages.v1") }

func FuzzCausalEvent(f *testing.F) { fuzzCodec[CausalEvent](f, "causal.v1") }
