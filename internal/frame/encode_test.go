package frame

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestVersion1ServerFrames(t *testing.T) {
	news, alice := []byte("news"), []byte("alice")
	got := [][]byte{
		AppendWelcome(nil, Number{}, alice, []byte("k3"), 0, Number{}),
		AppendFields(nil, 1, nil),
		AppendOffset(nil, 2, 1),
		AppendSubscribed(nil, 3, 0, 9, Number{}),
		AppendFields(nil, 4, []byte(`,"channel":"news","kind":"persistent","incarnation":9,"first":2,"offset":3,"bytes":4,"max_events":5,"max_bytes":6,"max_age_ms":7`)),
		AppendError(nil, Some(0), Errorf(BadRequest, "say %q\n", "x")),
		AppendChannelError(nil, news, Errorf(ChannelDeleted, "gone")),
		AppendGap(nil, news, 1, 40),
		AppendEvent(nil, &Event{Channel: news, Sender: alice, Offset: 1, Pos: 17, UnixMillis: 1797847200123, Data: []byte(`{ "a":1.10}`)}),
		AppendEvent(nil, &Event{Channel: []byte(`a\b`), Sender: alice, Offset: 2, Pos: 18, UnixMillis: 1797847200004, Data: []byte{0, 0xff}, Binary: true}),
		AppendSubscribed(nil, 3, 5, 9, Some(2)),
		AppendPatternSubscribed(nil, 3, 52, 9),
		AppendPatternGap(nil, []byte(">"), news, 1, 3, 21),
		AppendPatternGap(nil, []byte(">"), nil, 1, 0, 21),
		AppendEvent(nil, &Event{Pattern: []byte(">"), Channel: news, Sender: alice, Offset: 1, Pos: 17, Key: []byte("k"), Data: []byte("1")}),
		AppendTerminated(nil, []byte(`,"task":"t"`)),
		AppendWelcome(nil, Some(1), alice, []byte("k3"), 7, Some(60000)),
		AppendAuthorized(nil, 2, Some(5)),
	}
	for i, want := range fixtureLines(t, "v1-server.jsonl") {
		if string(got[i]) != want {
			t.Errorf("\n got %s\nwant %s", got[i], want)
		}
	}
}

func TestSizeBound(t *testing.T) {
	name := []byte(strings.Repeat(`"`, 255))
	e := Event{Channel: name, Sender: name, Pattern: name, Key: make([]byte, 255), Offset: math.MaxUint64, Pos: math.MaxUint64, Data: make([]byte, 100), Binary: true}
	if size := len(AppendEvent(nil, &e)); size > e.SizeBound() {
		t.Errorf("%d bytes, bound %d", size, e.SizeBound())
	}
}

func FuzzAppendString(f *testing.F) {
	for _, seed := range []string{"", "plain text of some length", "\"\\\x00\x1f\x7f", "é😀\u2028", "a\xffb"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var back string
		encoded := appendString(nil, []byte(text))
		if err := json.Unmarshal(encoded, &back); err != nil || !utf8.Valid(encoded) || back != strings.ToValidUTF8(text, "\uFFFD") {
			t.Errorf("%q became %q (%v)", text, encoded, err)
		}
	})
}
