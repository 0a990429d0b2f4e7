package gateway

import (
	"fmt"
	"io"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

func TestU1IndentedJSON(t *testing.T) {
	f := newWorld().serve(t)
	h, socket := webAt(t, f.url), f.connect().send(subscribeFrame)
	socket.expect("ok#1@0")
	events := h.follow("c")
	for i, lineBreak := range []string{"\n", "\r\n", "\r"} {
		const indented = "{\n  \"a\": [\n\n\t1.10,\n    \"id: 7\\n\"\n  ]\n}"
		value := strings.ReplaceAll(indented, "\n", lineBreak)
		h.post("c", value+lineBreak, i+1, "Content-Type", "application/json")
		if got := socket.expect("event#0@%d", i+1).Data; string(got) != value {
			t.Errorf("a WebSocket got %q", got)
		}
		if got := events.expect(i + 1).Data; string(got) != indented {
			t.Errorf("a stream got %q", got)
		}
	}
}

func TestU2BodiesOfEveryKind(t *testing.T) {
	const form, json, binary = "application/x-www-form-urlencoded", "application/json; charset=utf-8", ""
	h := webAt(t, newWorld().serve(t).url)
	cases := []struct{ kind, body, data string }{
		{form, "plain <text>\nevent: \"x\"\n", `"plain <text>\nevent: \"x\"\n"`},
		{json, "\"a\xff\"", binary},
		{"image/png", "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", binary},
		{binaryType, "12", binary},
		{binaryType, strings.Repeat("\x00", frame.MaxData), binary},
		{"text/plain", `{"a":1}`, `{"a":1}`},
		{"text/plain", `{"a":`, `"{\"a\":"`},
		{form, `1,"channel":"other"`, `"1,\"channel\":\"other\""`},
		{json, "\uFEFFnull\r\n", "null"},
		{json, "", `""`},
		{json, strings.Repeat("1", frame.MaxData), strings.Repeat("1", frame.MaxData)},
	}
	for i, c := range cases {
		h.post("c", c.body, i+1, "Content-Type", c.kind)
	}
	events := h.follow("c?after=0")
	for i, c := range cases {
		if got := events.expect(i + 1); string(got.Data) != c.data || c.data == binary && string(got.Data64) != c.body {
			t.Errorf("%.40q as %s came as data %.40q and data64 %.40q", c.body, c.kind, got.Data, got.Data64)
		}
	}
}

func TestU3NamesInPaths(t *testing.T) {
	h := webAt(t, newWorld().serve(t).url)
	names := []string{"a/b", "a//b", "a/../b", "b", "a%2Fb", "News", "news", "чат", `q?#+"\`, `x,"offset":9`, strings.Repeat("я", 127) + "x"}
	for i, name := range names {
		h.post(url.PathEscape(name), fmt.Sprint(i), 1)
	}
	for i, name := range names {
		events := h.follow(url.PathEscape(name) + "?after=0")
		if got := events.expect(1).Data; string(got) != fmt.Sprint(i) || !strings.HasPrefix(events.lastID, "1@") {
			t.Errorf("%s has %s, with the id %s", name, got, events.lastID)
		}
	}
	h.post("a/b", "1", 2)
	h.post("a//b", "1", 2)
}

func TestRefusedPostsNameTheCauseAndPublishNothing(t *testing.T) {
	h := webAt(t, newWorld().serve(t).url)
	for path, cause := range map[string]string{
		"": "must not be empty", "a%20b": "spaces", "a.*": "pattern", "%FF": "UTF-8", strings.Repeat("x", 256): "255",
		"c?if_offset=-1": "if_offset must be a whole number", "c?ttl_ms=9007199254740992": "ttl_ms must be", "c?key=%zz": "query is malformed",
	} {
		h.expect("POST "+path, "1", 400, cause)
	}
	h.expect("POST $group", "1", 403, `"code":"forbidden"`)
	h.expect("POST c", `{"a":1,}`, 400, "not valid JSON", "Content-Type", "application/json")
	h.expect("POST c", strings.Repeat("[", 600)+strings.Repeat("]", 600), 400, "nested")
	h.expect("POST c", "1", 400, "Content-Encoding", "Content-Encoding", "gzip")
	h.expect("POST c", strings.Repeat("\x01", frame.MaxData/2), 413, binaryType)
	h.expect("PUT c", "1", 405, "use POST")
	oversized := strings.Repeat("1", frame.MaxData+1)
	h.expect("POST c", oversized, 413, `"code":"too_large"`, "Expect", "100-continue")
	h.expect("POST c", strings.Repeat(oversized, 10), 413, `"code":"too_large"`)
	if chunked := h.do("POST c", io.MultiReader(strings.NewReader(oversized))); chunked.StatusCode != 413 {
		t.Errorf("a body of unknown length got %s", chunked.Status)
	}
	h.post("c", "1", 1)
}

func TestU8OnlyAdmittedPagesPublishAndRead(t *testing.T) {
	const app, allowOrigin = "https://app.example", "Access-Control-Allow-Origin"
	h := webAt(t, newWorld().serve(t, app).url)
	for _, origin := range []string{"https://other.example", "null"} {
		for _, line := range []string{"POST c", "GET c", "OPTIONS c"} {
			if got := h.expect(line, "", 403, "--allow-origin", "Origin", origin, "Content-Type", "text/plain"); got.Get(allowOrigin) != "" {
				t.Errorf("%s from %s: %v", line, origin, got)
			}
		}
	}
	preflight := h.expect("OPTIONS c", "", 204, "", "Origin", app, "Access-Control-Request-Method", "POST")
	if !strings.Contains(preflight.Get("Access-Control-Allow-Headers"), "Idempotency-Key") {
		t.Errorf("the preflight gives %v", preflight)
	}
	for _, got := range []interface{ Get(string) string }{
		preflight,
		h.expect("POST c", "1", 200, `{"offset":1}`, "Origin", app),
		h.expect("POST ", "1", 400, "", "Origin", app),
		h.do("GET c", nil, "Origin", app).Header,
	} {
		if got.Get(allowOrigin) != app || got.Get("Vary") != "Origin" {
			t.Errorf("an admitted page cannot read a response with %v", got)
		}
	}
	h.post("c", "1", 2, "Origin", h.url)
}

func TestAnIdempotencyKeyHoldsAcrossGatewaysForTenMinutes(t *testing.T) {
	w := newWorld()
	h, other := webAt(t, w.serve(t).url), webAt(t, w.serve(t).url)
	h.post("c", "1", 1, idempotencyKey, "k")
	w.change(func() { w.group.Advance(10*time.Minute - time.Second) })
	other.post("c", "1", 1, idempotencyKey, "k")
	other.expect("POST c", "2", 422, `"code":"id_reused"`, idempotencyKey, "k")
	other.expect("POST d", "1", 422, `"code":"id_reused"`, idempotencyKey, "k")
	h.expect("POST c", "1", 400, "255", idempotencyKey, strings.Repeat("k", 256))
	h.expect("POST c", "1", 400, "not be empty", idempotencyKey, "")
	h.expect("POST c", "1", 400, "once", idempotencyKey, "a", idempotencyKey, "b")
	h.post("c", "1", 2, idempotencyKey, "K")
	h.post("c", "1", 3)
	w.change(func() { w.group.Advance(time.Minute) })
	h.post("c", "2", 4, idempotencyKey, "k")
}

func TestTheQueryOfAPostHasThePublishFields(t *testing.T) {
	w := newWorld()
	h := webAt(t, w.serve(t).url)
	h.post("c?if_offset=0&key=a%26b", "1", 1)
	h.expect("POST c?if_offset=0", "1", 409, `"code":"conflict"`)
	h.post("c?ttl_ms=1000", "1", 2)
	h.post("c?key=a%26b", "1", 3)
	w.change(func() { w.group.Advance(time.Minute) })
	events := webAt(t, w.serve(t).url).follow("c?after=0")
	got := events.next()
	for got.Op == "gap" {
		got = events.next()
	}
	if got.Offset != 3 {
		t.Errorf("event %d was neither superseded nor expired", got.Offset)
	}
}
