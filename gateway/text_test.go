package gateway

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

func TestUsersTextMakesNoHeader(t *testing.T) {
	const evil = "x\r\nSet-Cookie: a=b\r\n\r\n<script>"
	h := webAt(t, newWorld().serve(t, "*").url)
	for _, line := range []string{"POST " + url.PathEscape(evil), "GET " + url.PathEscape(evil), "GET c?after=" + url.QueryEscape(evil)} {
		got := h.expect(line, "1", 400, `"bad_request"`, "Origin", "https://app.example")
		if got.Get("Set-Cookie") != "" || got.Get("Content-Type") != "application/json" || got.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%s got %v", line, got)
		}
	}
	for _, ttl := range []string{"-1", "0", "soon", "9007199254740992"} {
		h.expect("POST c?ttl_ms="+ttl, "1", 400, fmt.Sprintf("from 1 to %d", uint64(hubwire.MaxDuration)))
	}
}

// FuzzEventText demands that whatever users name and send, a browser sees one event, with the gateway's id.
func FuzzEventText(f *testing.F) {
	f.Add("c", "ann", "k", "{\n\n\"a\":\r\r1}")
	f.Add(`","offset":9,"pos":9`, "\n\nid: 9\n", "\r\nevent: error\r\n", "\"\u2028data: x\"")
	f.Fuzz(func(t *testing.T, channel, sender, key, data string) {
		event := frame.Event{Channel: []byte(channel), Sender: []byte(sender), Key: []byte(key), Offset: 3, Pos: 4, Data: []byte(data), Binary: !json.Valid([]byte(data))}
		for cursor, pattern := range map[int]string{3: "", 4: channel + ".>"} {
			event.Pattern = []byte(pattern)
			s := eventStream{pattern: pattern != "", incarnation: 7}
			s.addFrame(frame.AppendEvent(nil, &event))
			lines := strings.Split(strings.TrimSuffix(string(s.text), "\n\n"), "\n")
			var joined []byte
			for _, line := range lines[1:] {
				value, isData := strings.CutPrefix(line, "data: ")
				if joined = append(joined, value+"\n"...); !isData || strings.Contains(line, "\r") {
					t.Fatalf("%q has the line %q", s.text, line)
				}
			}
			if lines[0] != fmt.Sprintf("id: %d@7", cursor) || !json.Valid(joined) && json.Valid([]byte("["+data+"]")) {
				t.Fatalf("got %q", s.text)
			}
		}
	})
}

// FuzzPost demands that a POST is refused, or is a publish of its body to its channel and nothing else.
func FuzzPost(f *testing.F) {
	f.Add("c", "ttl_ms=5&key=k&if_offset=0", "application/json", []byte(`{"a":1}`))
	f.Add(`c","channel":"d`, `key=%22,%22op%22:%22bye`, "text/plain", []byte(`1,"channel":"d"`))
	f.Add("\xff", "%zz", "a/b+json; x", []byte("\uFEFF{\x00"))
	f.Fuzz(func(t *testing.T, channel, query, kind string, body []byte) {
		r := &http.Request{URL: &url.URL{RawQuery: query}, Header: http.Header{"Content-Type": {kind}}}
		got, refusal := publishRequest(r, channel, body)
		if refusal != nil {
			return
		}
		var text string
		same := got.Binary && bytes.Equal(got.Data, body) ||
			utf8.Valid(got.Data) && json.Valid(got.Data) && (bytes.Contains(body, got.Data) || json.Unmarshal(got.Data, &text) == nil && text == string(body))
		if !same || got.Op != frame.Publish || got.ID != frame.Some(1) || string(got.Channel) != channel || string(got.Key) != r.URL.Query().Get("key") {
			t.Fatalf("got %+v", got)
		}
	})
}
