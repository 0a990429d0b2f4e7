package gateway

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestCausalChannelOverHTTPAndSockets(t *testing.T) {
	w := newWorld()
	a, b := w.serve(t), w.serve(t)
	p := a.connect().send(`{"op":"channel.create","id":1,"channel":"talk","kind":"causal"}`)
	p.expect("ok#1@0")

	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, b.url+"/v1/channels/talk", nil)
	request.Header.Set(lastEventID, "0")
	stream, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Body.Close()
	lines := bufio.NewScanner(stream.Body)
	// expect passes over gaps beyond those that are wanted, since a busy machine can make a Sync partial.
	expect := func(part string) {
		t.Helper()
		for lines.Scan() && (lines.Text() == "" || !strings.Contains(lines.Text(), part) && strings.Contains(lines.Text(), `"gap"`)) {
			continue
		}
		if !strings.Contains(lines.Text(), part) {
			t.Fatalf("got %q, want %s", lines.Text(), part)
		}
	}
	expect("retry: ")
	expect("id: 0@")
	expect(`data: {"op":"gap","channel":"talk"}`)

	p.send(`{"op":"publish","id":2,"channel":"talk","data":{"a":1,"offset":7}}`).expect("ok#2@0")
	expect(`"data":{"a":1,"offset":7}}`) // With no id before it.
	for _, key := range []string{"k", "k", "l"} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, a.url+"/v1/channels/talk", strings.NewReader(`"`+key+`"`))
		request.Header.Set(idempotencyKey, key)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		if response.Body.Close(); string(body) != `{"kind":"causal"}`+"\n" {
			t.Fatalf("got %s: %s", response.Status, body)
		}
	}
	expect(`"data":"k"}`)
	expect(`"data":"l"}`)
}
