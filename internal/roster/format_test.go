package roster

import (
	"bytes"
	"compress/gzip"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

var (
	sampleFirst   = []wire.Replica{{Name: "a", ID: 1}, {Name: "b", ID: 2}}
	sampleLineage = lineage{sampleFirst, []step{
		{seat{wire.Replica{Name: "c", ID: 3}, "127.0.0.1:7503"}, true},
		{seat: seat{Replica: sampleFirst[0]}},
	}}
	sampleRecord  = record{sampleFirst[1], pledge{5, sampleFirst}, sampleLineage, true}
	sampleRequest = request{opInvite, sampleFirst[0], sampleFirst[1], pledge{5, sampleFirst}, sampleLineage, "d", "[::1]:7504", true}
	sampleReply   = reply{elsewhere, "why", "127.0.0.1:7501", status{sampleRecord, []string{"a", "b"}, true, []wire.ReplicaID{2, 3}, 9}}
)

func checkFixture[T interface{ encode() []byte }](t *testing.T, name string, decode func([]byte) (T, error), want T) {
	t.Helper()
	b := readFile(t, "testdata", name)
	if got, err := decode(b); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(want.encode(), b) {
		t.Errorf("%s: got %+v, %v", name, got, err)
	}
	for n := range b {
		if _, err := decode(b[:n]); err == nil {
			t.Errorf("%s decodes when cut to %d bytes", name, n)
		}
	}
}

func TestMessagesOfVersion1Decode(t *testing.T) {
	checkFixture(t, "preamble.v1", decodePreamble, preamble{7, 8})
	checkFixture(t, "request.v1", decodeRequest, sampleRequest)
	checkFixture(t, "reply.v1", decodeReply, sampleReply)
}

// The fixture is replica a, with a snapshot, after b was added to it and removed again.
func TestStoreOfVersion1Opens(t *testing.T) {
	c := newCluster(t, "a")
	a := c.named["a"]
	packed, err := gzip.NewReader(bytes.NewReader(readFile(t, "testdata", "raft.db.v1.gz")))
	check(t, err)
	image, err := io.ReadAll(packed)
	check(t, err)
	check(t, os.MkdirAll(a.config.Dir, 0o700))
	check(t, os.WriteFile(filepath.Join(a.config.Dir, imageFile), image, 0o600))
	if h := a.start().known(); h.Group != 0xf4d0061fe3dc861e || len(h.Rosters) != 3 || !h.Rosters[1].Has(2) {
		t.Fatalf("got %+v", h)
	}
	c.lastID++ // The removed b had the next one.
	c.must(adding(c.joiner("c").start()))
	c.awaitRoster(4, "a", "c")
}

func TestImpossibleLineagesAreMalformed(t *testing.T) {
	a, b := seat{Replica: sampleFirst[0]}, seat{Replica: sampleFirst[1]}
	for name, l := range map[string]lineage{
		"unsorted":         {first: []wire.Replica{b.Replica, a.Replica}},
		"shared identity":  {first: []wire.Replica{a.Replica, {Name: "b", ID: a.ID}}},
		"bad name":         {first: []wire.Replica{{Name: "a\n", ID: 1}}},
		"no first roster":  {steps: []step{{a, true}}},
		"added twice":      {sampleFirst, []step{{a, true}}},
		"name added twice": {sampleFirst, []step{{seat{Replica: wire.Replica{Name: "a", ID: 9}}, true}}},
		"removed twice":    {sampleFirst, []step{{a, false}, {a, false}}},
		"nobody left":      {sampleFirst, []step{{a, false}, {b, false}}},
	} {
		if _, err := decodeRequest(request{lineage: l}.encode()); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestValidateName(t *testing.T) {
	for name, valid := range map[string]bool{
		"a": true, "Node-0.eu_1": true, "7": true, strings.Repeat("n", 63): true,
		"": false, strings.Repeat("n", 64): false, "-a": false, "a b": false, "a=b": false, "a,b": false, "a/b": false, "a@b": false, "é": false,
	} {
		if err := ValidateName(name); (err == nil) != valid {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func TestComplaintsAreSeldom(t *testing.T) {
	logged := make(lines, 8)
	c := complaint{logger: slog.New(slog.NewTextHandler(logged, nil)), timing: timing{grace: time.Hour, reminder: time.Hour}}
	c.note("may pass")
	c.timing.grace = 0
	for _, text := range []string{"", "lasts", "lasts", "lasts", ""} {
		c.note(text)
	}
	if len(logged) != 1 || !strings.Contains(<-logged, "lasts") {
		t.Errorf("want one line, about what lasts")
	}
}

func fuzzRoundTrip[T interface{ encode() []byte }](f *testing.F, seed T, decode func([]byte) (T, error)) {
	f.Add(seed.encode())
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, b []byte) {
		if v, err := decode(b); err == nil {
			if again, err := decode(v.encode()); err != nil || !reflect.DeepEqual(again, v) {
				t.Fatalf("%+v came back as %+v, %v", v, again, err)
			}
		}
	})
}

func FuzzPreamble(f *testing.F) { fuzzRoundTrip(f, preamble{7, 8}, decodePreamble) }
func FuzzRequest(f *testing.F)  { fuzzRoundTrip(f, sampleRequest, decodeRequest) }
func FuzzReply(f *testing.F)    { fuzzRoundTrip(f, sampleReply, decodeReply) }
func FuzzRecord(f *testing.F)   { fuzzRoundTrip(f, sampleRecord, decodeRecord) }

func FuzzUnseal(f *testing.F) {
	f.Add(seal([]byte("image")))
	f.Fuzz(func(t *testing.T, b []byte) {
		if image, err := unseal(b); err == nil && !bytes.Equal(seal(image), b) {
			t.Fatalf("accepted %x", b)
		}
	})
}
