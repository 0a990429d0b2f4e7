package wire

import (
	"net/netip"
	"time"
)

// The samples are what testdata/v1 holds. Add to them, but change none.
var (
	sampleHeader   = Header{Group: 0x1122334455667788, From: 0x99aabbccddeeff00}
	sampleEpoch    = Epoch{Counter: 300, Initiator: 0xa1}
	sampleVerdict  = Verdict{Index: 4000, Digest: Digest{1, 2, 3, 15: 16}}
	sampleReplicas = []Replica{{"a", 0xa1}, {"b", 0xb2}, {"c", 0xc3}}
	sampleView     = View{sampleEpoch, Roster{2, sampleReplicas}, sampleReplicas[:2], CauseTokenLost}
	sampleSpans    = []Span{{10, 20}, {5000, 70000}}
	sampleFault    = Fault{WrongState, 912}
)

func sampleMessages() map[string]Message {
	return map[string]Message{
		"token": &Token{
			Epoch: sampleEpoch, Generation: Generation{3, 1}, Hop: 777, Commit: 4001, Elapsed: 1234567 * time.Microsecond,
			Seats:   []Seat{{3, 4002, 1_800_000_000_000, true, false}, {2, 4001, 1_800_000_000_009, false, true}},
			Records: []Record{{Index: 4002, Committed: 4000, Stamp: 1_800_000_000_000, Elapsed: time.Second, Runs: []Run{{7, 900, 128}}, Sum: 0xfeed}},
			Verdict: sampleVerdict,
			Ballots: []Ballot{{0, TopicOutput, sampleVerdict}, {1, TopicState, sampleVerdict}},
			Unacked: []Unacked{{7, 555}},
		},
		"data":    &Data{Sender: 7, Received: 555, Offset: 900, Bytes: []byte("request")},
		"want":    &Want{Sender: 7, Spans: sampleSpans},
		"output":  &Output{Sender: 7, Ordered: 1028, Offset: 555, Bytes: []byte("reply")},
		"receipt": &Receipt{Sender: 7, Received: 9, Missing: sampleSpans},
		"hello":   &Hello{Sender: 7, Prefers: 0xb2, Window: 65536, Received: 555, Leaving: true},
		"report": &Report{Nonce: 0xdead, Sender: 7, Expired: true, Lease: 10 * time.Second, Ordered: 1028, OutputEnd: 560, Window: 4096,
			Status: Status{Name: "a", Serving: true, Epoch: 300, Cause: CauseMemberJoined, Dropped: 5, Hop: 7, Pos: 900, Replicas: []ReplicaStatus{
				{Name: "a", Addr: netip.MustParseAddrPort("127.0.0.1:7001"), State: Active},
				{Name: "b", Addr: netip.MustParseAddrPort("[::1]:7002"), State: Faulty, Fault: sampleFault, Faults: 2},
				{Name: "c"},
			}}},
		"beacon": &Beacon{
			Name: "a", Ask: true, Clock: time.Minute, Phase: Changing, Promise: Epoch{301, 0xb2}, Installed: sampleEpoch,
			Commit: 4001, Snapshot: 3000, Verdict: sampleVerdict, Hears: []ReplicaID{0xb2, 0xc3}, Fit: true, Fault: sampleFault,
		},
		"propose":   &Propose{Epoch: sampleEpoch, Members: sampleReplicas},
		"answer":    &Answer{Epoch: Epoch{301, 0xb2}, Installed: sampleView, End: LogEnd{4002, 0xfeed}},
		"install":   &Install{View: sampleView, Base: 0xb2, End: LogEnd{4002, 0xfeed}},
		"installed": &Installed{Epoch: sampleEpoch},
		"fetch":     &Fetch{Serial: 0xabc, Subject: Subject{FilePart, sampleEpoch, 3000, "events-1", 4096, 1 << 20}, Spans: sampleSpans},
		"piece":     &Piece{Serial: 0xabc, Size: 100, Offset: 96, Bytes: []byte("tail")},
		"ack":       &Ack{Epoch: sampleEpoch, Generation: Generation{7, 2}, Index: 4002},
		"probe":     &Probe{},
	}
}

// sampleEntries is a log with every kind of control.
func sampleEntries() (entries []*Entry) {
	var sum uint64
	for i, control := range []Control{
		{},
		{Kind: ControlSettings, Settings: Settings{1, 10 * time.Second, 8192, 8 << 20, 128 << 20}},
		{Kind: ControlView, Epoch: sampleEpoch, Cause: CauseRosterChanged, Members: []ReplicaID{0xa1, 0xb2}, Roster: []ReplicaID{0xa1, 0xb2, 0xc3}},
		{Kind: ControlRegister, Nonce: 0xdead},
		{Kind: ControlExpire, Sender: 4},
		{Kind: ControlCheckpoint},
		{Kind: ControlVoted, Verdict: sampleVerdict},
		{Kind: ControlSpace, Full: true},
		{Kind: ControlDiagnosis, Name: "b", Fault: sampleFault},
		{Kind: ControlReplica, Name: "b", Replica: 0xb2},
		{Kind: ControlGuest, Name: "counter"},
	} {
		e := &Entry{Payload: []byte("onetwo"), Record: Record{
			Index: Index(i + 1), Committed: Index(i / 2), Stamp: 1_800_000_000_000, Elapsed: time.Duration(i) * time.Second,
			Runs: []Run{{2, uint64(3 * i), 3}, {3, uint64(3 * i), 3}}, Control: control,
		}}
		sum = e.SumAfter(sum)
		e.Sum = sum
		entries = append(entries, e)
	}
	return entries
}

func encodeEntries(entries []*Entry) (b []byte) {
	for _, e := range entries {
		b = AppendEntry(b, e)
	}
	return b
}
