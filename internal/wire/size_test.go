package wire

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

// huge takes as many bytes as the largest number that Reader.Int admits.
const huge = 1<<60 - 1000

var (
	longName  = strings.Repeat("n", MaxNameLength)
	hugeEpoch = Epoch{huge, math.MaxUint64}
	hugeFault = Fault{DamagedDisk, huge}
)

func largestToken(t *testing.T) *Token {
	token := &Token{
		Epoch: hugeEpoch, Generation: Generation{huge, MaxReplicas - 1}, Hop: huge, Commit: huge, Elapsed: 1 << 52 * time.Microsecond,
		Verdict: Verdict{Index: huge}, Unacked: slices.Repeat([]Unacked{{huge, huge}}, MaxUnacked),
	}
	// The name of a diagnosis pads R to the last byte of its share.
	record := Record{Index: huge + 1, Runs: slices.Repeat([]Run{{huge, huge, MaxPayload / MaxRuns}}, MaxRuns)}
	record.Stamp, record.Elapsed, record.Control = huge, 1<<42*time.Millisecond, Control{Kind: ControlDiagnosis, Fault: hugeFault}
	record.Control.Name = strings.Repeat("n", RecordShare-record.EncodedSize())
	if record.EncodedSize() != RecordShare {
		t.Fatalf("the record takes %d bytes of %d", record.EncodedSize(), RecordShare)
	}
	token.Records = []Record{record}
	for seat := range uint8(MaxReplicas) {
		token.Seats = append(token.Seats, Seat{127, huge + 1, 1 << 48, true, true})
		token.Ballots = append(token.Ballots, Ballot{seat, TopicOutput, token.Verdict}, Ballot{seat, TopicState, token.Verdict})
	}
	return token
}

// Encode panics for a message that outgrows MaxEncoded, and Decode refuses one.
func TestLargestMessagesFitOneDatagram(t *testing.T) {
	var replicas []Replica
	for id := range ReplicaID(MaxReplicas) {
		replicas = append(replicas, Replica{longName, id + 1})
	}
	var (
		view    = View{hugeEpoch, Roster{huge, replicas}, replicas, CauseNoAnswer}
		spans   = slices.Repeat([]Span{{huge, 2 * huge}}, MaxSpans)
		chunk   = make([]byte, MaxChunk)
		replica = ReplicaStatus{longName, netip.MustParseAddrPort("[::1]:65535"), Faulty, hugeFault, math.MaxUint64}
		status  = Status{
			Hop: math.MaxUint64, Pos: math.MaxUint64, Name: longName, Epoch: math.MaxUint64, Dropped: math.MaxUint64, Replicas: slices.Repeat([]ReplicaStatus{replica}, MaxReplicas),
		}
	)
	for name, m := range map[string]Message{
		"token":   largestToken(t),
		"propose": &Propose{hugeEpoch, replicas},
		"answer":  &Answer{hugeEpoch, view, LogEnd{Index: huge}},
		"install": &Install{view, 1, LogEnd{Index: huge}},
		"report":  &Report{1, huge, true, 1 << 42 * time.Millisecond, huge, huge, 1 << 30, status},
		"beacon": &Beacon{
			Name: longName, Clock: huge, Promise: hugeEpoch, Installed: hugeEpoch, Commit: huge, Snapshot: huge,
			Verdict: Verdict{Index: huge}, Hears: make([]ReplicaID, MaxContacts), Fault: hugeFault,
		},
		"data":    &Data{huge, huge, huge, chunk},
		"output":  &Output{huge, huge, huge, chunk},
		"piece":   &Piece{Size: MaxBlob, Offset: MaxBlob - MaxChunk, Bytes: chunk},
		"receipt": &Receipt{huge, huge, spans},
		"want":    &Want{huge, spans},
		"fetch":   &Fetch{1, Subject{FilePart, hugeEpoch, huge, strings.Repeat("f", 255), huge, 1 << 20}, spans},
	} {
		t.Run(name, func(t *testing.T) { expectMessage(t, Encode(nil, sampleHeader, m), m) })
	}
}
