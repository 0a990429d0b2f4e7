package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"hash/crc32"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the fixtures, which is only for a format that no release has used")

// checksummed makes a datagram of any bytes.
func checksummed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, castagnoli))
}

func withoutChecksum(m Message) []byte {
	datagram := Encode(nil, sampleHeader, m)
	return datagram[:len(datagram)-ChecksumSize]
}

func expectMessage(t *testing.T, datagram []byte, want Message) {
	t.Helper()
	if h, got, err := Decode(datagram); err != nil || h != sampleHeader || !reflect.DeepEqual(got, want) {
		t.Errorf("decoded %+v, %+v, %v\nwant %+v", h, got, err, want)
	}
}

func fixture(t *testing.T, name string, current []byte) []byte {
	t.Helper()
	path := "testdata/v1/" + name + ".bin"
	if *update {
		if err := os.WriteFile(path, current, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	b, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEveryKindRoundTripsAndVersion1StillDecodes(t *testing.T) {
	kinds := map[kind]bool{}
	for name, m := range sampleMessages() {
		kinds[m.kind()] = true
		expectMessage(t, Encode([]byte("old content"), sampleHeader, m), m)
		expectMessage(t, fixture(t, name, Encode(nil, sampleHeader, m)), m)
	}
	if len(kinds) != len(constructors)-1 {
		t.Errorf("%d kinds have a sample, of %d", len(kinds), len(constructors)-1)
	}
}

// The samples' sums are computed afresh, so this pins the hash as well as the layout.
func TestEntriesRoundTripAndVersion1StillDecodes(t *testing.T) {
	want := sampleEntries()
	for _, encoded := range [][]byte{encodeEntries(want), fixture(t, "entries", encodeEntries(want))} {
		if got, err := DecodeEntries(encoded); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("decoded %+v, %v", got, err)
		}
		if _, err := DecodeEntries(encoded[:len(encoded)-1]); !errors.Is(err, ErrMalformed) {
			t.Errorf("entries cut short gave %v", err)
		}
	}
}

func TestSumCoversPayloadRecordAndPredecessor(t *testing.T) {
	e := sampleEntries()[0]
	payload, stamp := *e, *e
	payload.Payload = []byte("onetwO")
	stamp.Stamp++
	if sums := []uint64{payload.SumAfter(0), stamp.SumAfter(0), e.SumAfter(1)}; slices.Contains(sums, e.Sum) {
		t.Errorf("one of %x equals the unchanged sum", sums)
	}
}

func TestDamagedDatagramsAreRefused(t *testing.T) {
	for name, m := range sampleMessages() {
		datagram := Encode(nil, sampleHeader, m)
		for i := range datagram {
			flipped := slices.Clone(datagram)
			flipped[i] ^= 1 << (i % 8)
			for _, damaged := range [][]byte{flipped, datagram[:i]} {
				if _, _, err := Decode(damaged); !errors.Is(err, ErrMalformed) {
					t.Fatalf("%s, damaged at byte %d, gave %v", name, i, err)
				}
			}
		}
	}
}

func TestForeignHeadersAreRefused(t *testing.T) {
	for _, c := range []struct {
		at   int
		set  byte
		want error
	}{{0, 'X', ErrMalformed}, {2, formatVersion + 1, ErrVersion}, {3, 0, ErrMalformed}, {3, byte(len(constructors)), ErrMalformed}} {
		body := withoutChecksum(&Probe{})
		body[c.at] = c.set
		if _, _, err := Decode(checksummed(body)); !errors.Is(err, c.want) {
			t.Errorf("byte %d set to %d gave %v, want %v", c.at, c.set, err, c.want)
		}
	}
}

func changedToken(change func(*Token)) *Token {
	token := sampleMessages()["token"].(*Token)
	change(token)
	return token
}

func TestContradictionsAreRefused(t *testing.T) {
	for name, m := range map[string]Message{
		"no seats":                  &Token{},
		"acknowledged past the end": changedToken(func(t *Token) { t.Seats[0].Acked++ }),
		"records with a gap":        changedToken(func(t *Token) { t.Records[0].Index++ }),
		"record commits itself":     changedToken(func(t *Token) { t.Records[0].Committed = t.Records[0].Index }),
		"payload over the limit":    changedToken(func(t *Token) { t.Records[0].Runs = []Run{{1, 0, MaxPayload}, {2, 0, 1}} }),
		"ballot of no seat":         changedToken(func(t *Token) { t.Ballots[0].Seat = 2 }),
		"view without a majority":   &Install{View: View{Roster: sampleView.Roster, Members: sampleReplicas[:1]}},
		"member listed twice":       &Propose{Members: []Replica{{"a", 1}, {"b", 1}}},
		"name too long":             &Beacon{Name: strings.Repeat("n", MaxNameLength+1)},
		"unknown cause":             &Answer{Installed: View{Cause: 100}},
		"piece beyond its blob":     &Piece{Size: 3, Offset: 2, Bytes: []byte("ab")},
		"offset near overflow":      &Data{Offset: 1<<64 - 1},
		"too many spans":            &Want{Spans: make([]Span, MaxSpans+1)},
	} {
		if _, _, err := Decode(Encode(nil, sampleHeader, m)); !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestTokensCompareByEpochGenerationAndHop(t *testing.T) {
	rising := []*Token{
		{Hop: 8}, {Hop: 9}, {Generation: Generation{0, 1}}, {Generation: Generation{1, 0}},
		{Epoch: Epoch{0, 9}}, {Epoch: Epoch{1, 1}},
	}
	for i, a := range rising {
		for j, b := range rising {
			if a.NewerThan(b) != (i > j) {
				t.Errorf("token %d newer than token %d: %v", i, j, a.NewerThan(b))
			}
		}
	}
}

// FuzzDecode adds the checksum itself, so that mutations reach the decoders.
func FuzzDecode(f *testing.F) {
	for _, m := range sampleMessages() {
		f.Add(withoutChecksum(m))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		h, m, err := Decode(checksummed(body))
		if err != nil {
			return
		}
		if _, again, err := Decode(Encode(nil, h, m)); err != nil || !reflect.DeepEqual(again, m) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}

func FuzzDecodeEntries(f *testing.F) {
	f.Add(encodeEntries(sampleEntries()))
	f.Fuzz(func(t *testing.T, b []byte) {
		entries, err := DecodeEntries(b)
		if err != nil {
			return
		}
		encoded := encodeEntries(entries)
		if again, err := DecodeEntries(encoded); err != nil || !bytes.Equal(encodeEntries(again), encoded) {
			t.Fatalf("%+v came back as %+v, %v", entries, again, err)
		}
	})
}

func TestTokenWithTwoBallotsOfOneSeatIsRefused(t *testing.T) {
	token := changedToken(func(t *Token) { t.Ballots[0] = t.Ballots[1] })
	if _, _, err := Decode(Encode(nil, sampleHeader, token)); err == nil {
		t.Error("one seat may vote twice")
	}
}
