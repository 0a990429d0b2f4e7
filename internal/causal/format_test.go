package causal

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

var addFixtures = flag.Bool("add-fixtures", false, "write the fixtures that testdata lacks")

var (
	sampleHeader = header{testGroup, 2, 1, 300, 200, 100}
	sampleEvent  = stamped{Event{70000, 12, []byte("hello")}, clock{{3, 500}, {290, 1 << 33}}}
	samples      = []struct {
		name string
		m    message
	}{
		{"chunk", chunk{2, 1000, 1000, frameOf(sampleEvent)}},
		{"want", want{1, []wire.Span{{Start: 0, End: 200}, {Start: 300, End: 1 << 40}}}},
		{"report", report{false, 7, []extent{{1, 0, 5}, {299, 128, 4096}}}},
		{"query", report{true, 8, []extent{{3, 9, 9}}}},
	}
)

func frameOf(e stamped) []byte {
	content := e.appendTo(nil)
	return append(stream.AppendFrameHeader(nil, eventFormat, len(content)), content...)
}

func withChecksum(b []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(b), crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)))
}

func withoutChecksum(b []byte) []byte { return b[:len(b)-wire.ChecksumSize] }

// fixture returns the stored bytes, which today's must equal.
func fixture(t *testing.T, name string, today []byte) []byte {
	path := filepath.Join("testdata", "v1", name+".bin")
	stored, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) && *addFixtures {
		stored, err = today, os.WriteFile(path, today, 0o644)
	}
	if err != nil || !bytes.Equal(stored, today) {
		t.Fatalf("%s: %v\nstored %x\ntoday  %x", name, err, stored, today)
	}
	return stored
}

func TestFixtures(t *testing.T) {
	for _, s := range samples {
		h, m, err := decode(fixture(t, s.name, encode(nil, sampleHeader, s.m)))
		if err != nil || h != sampleHeader || !reflect.DeepEqual(m, s.m) {
			t.Errorf("%s: %+v %+v %v", s.name, h, m, err)
		}
	}
	format, content, _ := stream.CutFrame(fixture(t, "event", frameOf(sampleEvent)))
	if e, err := decodeEvent(format, content); err != nil || !reflect.DeepEqual(e, sampleEvent) {
		t.Errorf("event: %+v %v", e, err)
	}
}

func TestLargestMessagesFit(t *testing.T) {
	const most = maxNumber - 2*wire.MaxEncoded
	for _, m := range []message{
		chunk{most, most, most, make([]byte, maxChunk)},
		want{most, slices.Repeat([]wire.Span{{Start: most - 1, End: most}}, wire.MaxSpans)},
		report{true, most, slices.Repeat([]extent{{most, most, most}}, maxExtents)},
	} {
		if _, _, err := decode(encode(nil, header{testGroup, most, most - 1, most, most, most}, m)); err != nil {
			t.Errorf("%T: %v", m, err)
		}
	}
	if largest := maxBody + (maxClock+3)*2*maxNumberSize; largest > maxHeld {
		t.Errorf("an event of %d bytes does not fit the hold-back queue", largest)
	}
}

func TestBadDatagramsAreRefused(t *testing.T) {
	good := encode(nil, sampleHeader, report{round: 1})
	changed := func(at int, to byte) []byte {
		b := slices.Clone(withoutChecksum(good))
		b[at] = to
		return withChecksum(b)
	}
	damaged := slices.Clone(good)
	damaged[len(good)-wire.ChecksumSize-2]++
	for name, datagram := range map[string][]byte{
		"empty":            nil,
		"damaged":          damaged,
		"the group's":      wire.Encode(nil, wire.Header{Group: testGroup}, &wire.Want{Sender: 1}),
		"later format":     changed(2, datagramFormat+1),
		"unknown kind":     changed(3, 9),
		"other group":      changed(4, 0),
		"trailing byte":    withChecksum(append(slices.Clone(withoutChecksum(good)), 0)),
		"for another":      encode(nil, header{testGroup, 2, 3, 3, 0, 0}, report{}),
		"from itself":      encode(nil, header{testGroup, 1, 1, 3, 0, 0}, report{}),
		"below its floor":  encode(nil, sampleHeader, chunk{2, 5, 4, []byte{1}}),
		"backwards hole":   encode(nil, sampleHeader, want{1, []wire.Span{{Start: 2, End: 1}}}),
		"backwards extent": encode(nil, sampleHeader, report{extents: []extent{{2, 2, 1}}}),
	} {
		_, g := newCluster(t, 2)
		g[0].Receive(0, addrOf(2), good)
		if g[0].Receive(0, addrOf(2), datagram); g[0].Status(0).Refused != 1 {
			t.Errorf("%s: %+v", name, g[0].Status(0))
		}
	}
}

func TestUnreadableEventIsAGap(t *testing.T) {
	c, g := newCluster(t, 2)
	g[0].own.log.AppendFrame(eventFormat+1, []byte("of a later format"))
	g[0].say("next")
	c.run(time.Second)
	g[1].expectHeard("gap:1 next")
}

// The datagram's checksum is added here, or the fuzzer would get no further. What decodes also goes to a node.
func FuzzDatagram(f *testing.F) {
	for _, s := range samples {
		f.Add(withoutChecksum(encode(nil, header{testGroup, 2, 1, 3, 3, 0}, s.m)))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		datagram := withChecksum(b)
		h, m, err := decode(datagram)
		if err != nil {
			return
		}
		if h2, m2, err := decode(encode(nil, h, m)); err != nil || h2 != h || !reflect.DeepEqual(m2, m) {
			t.Fatalf("%+v came back as %+v, %v", m, m2, err)
		}
		c, g := newCluster(t, 3)
		g[0].say("before")
		c.hand(packet{g[1], g[0], datagram})
		c.run(gossipEvery)
		c.remove(g[1])
		g[0].say("after")
		c.run(gossipEvery)
		g[0].Status(c.now)
	})
}

func FuzzEvent(f *testing.F) {
	f.Add(sampleEvent.appendTo(nil))
	f.Fuzz(func(t *testing.T, b []byte) {
		e, err := decodeEvent(eventFormat, b)
		if err != nil {
			return
		}
		if again, err := decodeEvent(eventFormat, e.appendTo(nil)); err != nil || !reflect.DeepEqual(again, e) {
			t.Fatalf("%+v came back as %+v, %v", e, again, err)
		}
	})
}
