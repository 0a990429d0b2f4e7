package frame

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func parse(text string) (requests []Request) {
	var p Parser
	p.Start([]byte(text))
	for r := new(Request); p.Next(r); {
		requests = append(requests, *r)
	}
	return requests
}

// outcomes renders each request as "id:code", with "-" for no id and "ok" for no refusal.
func outcomes(text string) string {
	var all []string
	for _, r := range parse(text) {
		id, code := "-", "ok"
		if r.ID.Set {
			id = strconv.FormatUint(r.ID.Value, 10)
		}
		if r.Refusal != nil {
			code = r.Refusal.Code
		}
		all = append(all, id+":"+code)
	}
	return strings.Join(all, " ")
}

func nested(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }

func fixtureLines(t testing.TB, name string) []string {
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(strings.ReplaceAll(string(text), "\r", "")), "\n")
}

func TestVersion1Requests(t *testing.T) {
	news, one := []byte("news"), []byte("1")
	want := []Request{
		{Op: Hello, Agent: []byte("alice"), Session: []byte("k3"), TTLMillis: Some(5000), Attempt: 2, Batch: true},
		{Op: Publish, ID: Some(2), Answered: 1, Channel: news, Data: []byte(`{ "n" : 1.10,"s":"\u003c"}`)},
		{Op: Publish, Channel: []byte("a/é😀"), Data: []byte{0, 0xff, 0xff}, Binary: true},
		{Op: Subscribe, ID: Some(3), Channel: news, After: Some(0), Incarnation: Some(9)},
		{Op: Unsubscribe, ID: Some(4), Channel: news},
		{Op: ChannelCreate, ID: Some(5), Channel: news, Settings: hubwire.Settings{MaxEvents: 1, MaxBytes: 2, MaxAge: 3}},
		{Op: ChannelInfo, ID: Some(6), Channel: news},
		{Op: ChannelDelete, ID: Some(7), Channel: news},
		{Op: Ping, ID: Some(MaxNumber)},
		{Op: Bye},
		{Op: Publish, Channel: news, Data: one, IfOffset: Some(0), TTLMillis: Some(5), Key: []byte("k")},
		{Op: Subscribe, Channel: []byte("news.*"), AfterPos: Some(3)},
		{Op: ChannelCreate, Channel: news, Settings: hubwire.Settings{Kind: hubwire.Reliable}},
		{Op: ChannelList, Channel: []byte(">"), Cursor: news, Limit: 2},
		{Op: ChannelJoin, Channel: news, Data: one},
		{Op: Ack, Channel: news, Upto: 4},
		{Op: Bind, Name: news, Data: one, IfVersion: Some(0), Ephemeral: true},
		{Op: TaskCreate, Name: news, Plan: hubwire.Plan{Until: 1, Deadline: 2, Lease: 3, Parent: []byte("p")}},
		{Op: TaskJoin, Name: news, Partners: [][]byte{[]byte("a"), []byte("é")}},
		{Op: TaskAck, Upto: 88},
		{Op: Call, Name: news, Data: one},
		{Op: Hello, Token: []byte("a.b.c")},
		{Op: Auth, ID: Some(0), Token: []byte("a.b.c")},
		{Op: AgentEnd, ID: Some(8), Name: []byte("bob")},
	}
	for i, line := range fixtureLines(t, "v1-requests.jsonl") {
		if got := parse(line); !reflect.DeepEqual(got, want[i:i+1]) {
			t.Errorf("%s\n got %+v\nwant %+v", line, got, want[i])
		}
	}
}

const (
	publishTo = `{"op":"publish","id":7,"channel":"c",`
	onTask    = `{"id":1,"task":"t","op":"task.`
)

var oddFrames = []struct{ text, want string }{
	{``, "-:bad_request"},
	{`not JSON`, "-:bad_request"},
	{`42`, "-:bad_request"},
	{`{}`, "-:bad_request"},
	{`[]`, ""},
	{`[`, "-:bad_request"},
	{"\uFEFF" + `{"op":"ping","id":1}`, "1:ok"},
	{`{"op":"ping","id":1}}`, "1:bad_request"},
	{`{"op":"ping","id":12`, "-:bad_request"},
	{`{"op":"ping","id":1,}`, "1:bad_request"},
	{`{"op":7,"id":1}`, "1:bad_request"},
	{`{"op":"task.start","id":1}`, "1:unknown_op"},
	{`{"op":"task.create","id":1}`, "1:bad_request"},
	{onTask + `create","until":0}`, "1:bad_request"},
	{onTask + `create","until":10001}`, "1:bad_request"},
	{onTask + `create","until":"most"}`, "1:bad_request"},
	{onTask + `create","deadline_ms":0}`, "1:bad_request"},
	{onTask + `create","lease_ms":9007199254740991}`, "1:bad_request"},
	{onTask + `create","deadline_ms":315360000000,"until":"all"}`, "1:ok"},
	{onTask + `join","partners":[ ]}`, "1:ok"},
	{onTask + `join","partners":"a"}`, "1:bad_request"},
	{onTask + `join","partners":["a",1]}`, "1:bad_request"},
	{onTask + `join","partners":["a"` + strings.Repeat(`,"a"`, hubwire.MaxPartners) + `]}`, "1:bad_request"},
	{onTask + `info","limit":1001}`, "1:bad_request"},
	{onTask + `ack"}`, "1:bad_request"},
	{`{"op":"ack","id":1,"channel":"c"}`, "1:bad_request"},
	{`{"op":"subscribe","id":1,"channel":"c.*","after":3}`, "1:bad_request"},
	{`{"op":"subscribe","id":1,"channel":"$members.` + strings.Repeat("n", 255) + `"}`, "1:ok"},
	{`{"op":"call","id":1,"service":"s","data64":""}`, "1:bad_request"},
	{`{"o\u0070":"p\u0069ng","id":1.0,"after":[],"x":{"id":2}}`, "1:ok"},
	{`{"op":"ping","id":null}`, "-:ok"},
	{`{"op":"ping","id":0}`, "0:ok"},
	{`{"op":"bye","id":0}`, "0:bad_request"},
	{`{"op":"ping","id":"7"}`, "-:bad_request"},
	{`{"op":"ping","id":-1}`, "-:bad_request"},
	{`{"op":"ping","id":1.5}`, "-:bad_request"},
	{`{"op":"ping","id":1e2}`, "-:bad_request"},
	{`{"op":"ping","id":9007199254740992}`, "-:bad_request"},
	{`{"op":"ping","id":18446744073709551617}`, "-:bad_request"},
	{`{"op":"auth","id":1}`, "1:bad_request"},
	{`{"op":"hello","token":7}`, "-:bad_request"},
	{`{"op":"agent.end","id":1,"agent":""}`, "1:bad_request"},
	{`{"op":"hello","batch":1}`, "-:bad_request"},
	{`{"after":"zero","op":"subscribe","channel":"c","id":1}`, "1:bad_request"},
	{`{"op":"subscribe","id":1,"channel":"c","after_pos":3}`, "1:bad_request"},
	{`{"op":"subscribe","id":1,"channel":"\ud800x"}`, "1:bad_request"},
	{`{"op":"subscribe","id":1,"channel":"` + strings.Repeat("n", 256) + `"}`, "1:bad_request"},
	{`{"op":"channel.create","id":1,"channel":"c","kind":"casual"}`, "1:bad_request"},
	{`{"op":"channel.create","id":1,"channel":"c","kind":"causal"}`, "1:ok"},
	{`{"op":"publish","id":1,"channel":"","data":1}`, "1:bad_request"},
	{publishTo + `"data":null}`, "7:ok"},
	{publishTo + `"data":`, "7:bad_request"},
	{publishTo + `"text":1}`, "7:bad_request"},
	{publishTo + `"data":1,"data64":"AA=="}`, "7:bad_request"},
	{publishTo + `"data":null,"data64":"AA"}`, "7:ok"},
	{publishTo + `"data64":"not base64!"}`, "7:bad_request"},
	{publishTo + `"data":1,"if_offset":-1}`, "7:bad_request"},
	{publishTo + `"data":1,"key":""}`, "7:bad_request"},
	{publishTo + `"data":1,"ttl_ms":0}`, "7:bad_request"},
	{publishTo + `"data":` + nested(maxDepth) + `}`, "7:ok"},
	{`{"data":` + nested(maxDepth+1) + `,"op":"ping","id":1}`, "1:bad_request"},
	{`[{"op":"ping","id":1}, 7, ` + publishTo + "\"data\":\"\xff\"}," + `{"op":"ping","id":8}]`, "1:ok -:bad_request 7:bad_request 8:ok"},
	{`[{"op":"ping","id":1},{"op":"ping"},{"op":"ping","id":2,]`, "1:bad_request 2:bad_request"},
}

func TestOddFrames(t *testing.T) {
	for _, c := range oddFrames {
		if got := outcomes(c.text); got != c.want {
			t.Errorf("%.90q: got %q, want %q", c.text, got, c.want)
		}
	}
}

func TestDataLimit(t *testing.T) {
	for extra, want := range []string{"7:ok", "7:too_large"} {
		asJSON := `"data":"` + strings.Repeat("x", MaxData-2+extra) + `"}`
		slashes := base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{0xff}, MaxData+extra))
		asBase64 := `"data64":"` + strings.ReplaceAll(slashes, "/", `\/`) + `"}`
		for _, rest := range []string{asJSON, asBase64} {
			if got := outcomes(publishTo + rest); got != want || len(publishTo+rest) > MaxFrame {
				t.Errorf("%.12s of %d bytes: got %s, want %s within the frame limit", rest, len(rest), got, want)
			}
		}
	}
}

func TestPublishAllocatesNothing(t *testing.T) {
	text := []byte(`[` + publishTo + `"data":{"a":[1,"b"]}},{"op":"publish","channel":"a\/b","data64":"AP8="}]`)
	var p Parser
	var r Request
	out := make([]byte, 0, 1024)
	allocations := testing.AllocsPerRun(10, func() {
		p.Recycle()
		for p.Start(text); p.Next(&r); {
			AppendEvent(AppendOffset(out, 1, 2), &Event{Channel: r.Channel, Data: r.Data, Binary: r.Binary})
		}
	})
	if allocations != 0 || r.Refusal != nil {
		t.Errorf("%v allocations, refusal %v", allocations, r.Refusal)
	}
}

// agreeWithLibrary holds the parser to what encoding/json makes of the same text.
func agreeWithLibrary(t *testing.T, text string) {
	text = strings.TrimLeft(text, "\uFEFF")
	s := scanner{text: []byte(text)}
	valid := s.value() && s.atEnd()
	const libraryDepth = 10_000
	if s.deepest < libraryDepth && valid != json.Valid(s.text) {
		t.Fatalf("%q: valid is %v, but not to encoding/json", text, valid)
	}
	requests := parse(text)
	elements := []json.RawMessage{s.text}
	if valid && strings.TrimSpace(text)[0] == '[' {
		if elements = nil; json.Unmarshal(s.text, &elements) != nil {
			return
		}
	}
	if valid && len(requests) != len(elements) || !valid && len(requests) == 0 {
		t.Fatalf("%q: %d requests", text, len(requests))
	}
	for i, r := range requests {
		if valid {
			agreeOnFields(t, elements[i], r)
		} else if r.Refusal == nil {
			t.Fatalf("%q is malformed, but request %d was accepted", text, i)
		}
	}
}

func agreeOnFields(t *testing.T, element []byte, r Request) {
	var fields map[string]json.RawMessage
	_ = json.Unmarshal(element, &fields) // Anything but an object has no fields.
	if id, err := strconv.ParseUint(string(fields["id"]), 10, 53); err == nil && r.ID != Some(id) {
		t.Fatalf("%q: id %v", element, r.ID)
	}
	if r.Refusal != nil {
		return
	}
	op, channel := "", ">"
	data := []byte(fields["data"])
	_, _ = json.Unmarshal(fields["op"], &op), json.Unmarshal(fields["channel"], &channel)
	if r.Binary && json.Unmarshal(fields["data64"], &data) != nil {
		var unpadded string
		err := json.Unmarshal(fields["data64"], &unpadded)
		if err == nil {
			data, err = base64.RawStdEncoding.DecodeString(unpadded)
		}
		if err != nil {
			t.Fatalf("%q was accepted: %v", element, err)
		}
	}
	if !utf8.Valid(element) || op != opNames[r.Op] || r.Channel != nil && channel != string(r.Channel) ||
		r.Op == Publish && !bytes.Equal(data, r.Data) {
		t.Fatalf("%q was read as %+v", element, r)
	}
}

func seeds(t testing.TB) []string {
	all := fixtureLines(t, "v1-requests.jsonl")
	all = append(all, "["+all[1]+" ,\n"+all[2]+"]", publishTo+`"data":[-0.5e+3,true,false,null,{},"long enough \" to \\ span words é"]}`)
	for _, c := range oddFrames {
		all = append(all, c.text)
	}
	return all
}

func FuzzParser(f *testing.F) {
	for _, seed := range seeds(f) {
		f.Add(seed)
	}
	f.Fuzz(agreeWithLibrary)
}

func TestMutatedFramesAgreeWithLibrary(t *testing.T) {
	const alphabet = "{}[]\",:\\u0019.-+eE \n\x00\x1f\x7f\xa2\xdc\xffd8"
	random, all := rand.New(rand.NewPCG(1, 2)), seeds(t)
	for range 30_000 {
		text := all[random.IntN(len(all))]
		for range 1 + random.IntN(2) {
			at, pick := random.IntN(len(text)+1), random.IntN(len(alphabet))
			text = fmt.Sprint(text[:at], alphabet[pick:pick+random.IntN(2)], text[min(len(text), at+random.IntN(2)):])
		}
		agreeWithLibrary(t, text)
	}
}

func BenchmarkParsePublish(b *testing.B) {
	text := []byte(publishTo + `"answered":5,"data64":"` + base64.StdEncoding.EncodeToString(make([]byte, 128)) + `"}`)
	var p Parser
	var r Request
	for b.Loop() {
		p.Recycle()
		p.Start(text)
		p.Next(&r)
	}
}
