package gateway

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// request calls the handler directly. The headers come as names and values in turn.
func (f *front) request(line, body string, wantStatus int, wantText string, headers ...string) {
	f.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, w := httptest.NewRequest(method, f.url+path, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	if f.ServeHTTP(w, r); w.Code != wantStatus || !strings.Contains(w.Body.String(), wantText) {
		f.t.Errorf("%s: got %d %s, want %d with %s", line, w.Code, w.Body, wantStatus, wantText)
	}
}

func TestHealthAndStatus(t *testing.T) {
	w := newWorld()
	w.state.Serving = false
	f := w.serve(t)
	f.request("GET /healthz", "", 200, "")
	f.request("GET /readyz", "", 503, `"code":"unavailable"`)
	w.change(func() {
		w.state = status{
			View: view{Epoch: 7, Members: []string{"a"}, Cause: "start"}, Transport: "unicast", Serving: true,
			Replicas: []replica{{Name: "a", Addr: "[::1]:1", State: "active", Verified: true}, {Name: "b", State: "faulty", Diagnosis: &diagnosis{"silent", 912, 1}, Dropped: 3, LagMillis: 1500}},
		}
	})
	f.request("GET /readyz", "", 200, "")
	f.request("GET /v1/status", "", 200, `{"view":{"epoch":7,"members":["a"],"cause":"start","hop":0},"replicas":[`+
		`{"name":"a","addr":"[::1]:1","state":"active","verified":true,"dropped_datagrams":0,"lag_ms":0},`+
		`{"name":"b","addr":"","state":"faulty","diagnosis":{"reason":"silent","pos":912,"count":1},"verified":false,"dropped_datagrams":3,"lag_ms":1500}],`+
		`"transport":"unicast","serving":true,"pos":0,"relay":{"epoch":0,`)
	f.request("GET /nowhere", "", 404, `"code":"not_found"`)
	f.request("PUT /v1/status", "", 405, "use GET")
	f.request("GET /v1/ws", "", 400, "needs a WebSocket client")
	if err := f.Close(); err != nil {
		t.Error(err)
	}
	f.request("GET /readyz", "", 503, "")
	f.request("GET /v1/ws", "", 503, "")
}

func TestAReplicasGatewayIsReadyOnceThatHasJoined(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld()
		show := func(serving bool, members ...string) {
			w.change(func() { w.state = status{Serving: serving, View: view{Members: members}} })
		}
		show(true, "a", "c")
		var config Config
		config.Group.Home, config.Logger = "b", slog.New(slog.DiscardHandler)
		open := func() *front {
			g, err := start(config, w.dial)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = g.Close() })
			return &front{Gateway: g, t: t}
		}
		asked, unasked := open(), open()
		asked.request("GET /readyz", "", 503, "replica b has not joined")
		show(false, "a", "b", "c") // The last word on its earlier life.
		time.Sleep(2 * tickEvery)
		show(true, "a", "c")
		asked.request("GET /readyz", "", 503, "replica b has not joined")

		show(true, "a", "b", "c")
		asked.request("GET /readyz", "", 200, "")
		time.Sleep(2 * tickEvery)
		show(true, "a", "c")
		asked.request("GET /readyz", "", 200, "")
		unasked.request("GET /readyz", "", 200, "")
		show(false)
		asked.request("GET /readyz", "", 503, "working majority")
	})
}

func TestMemberRoutes(t *testing.T) {
	const d, other = `{"name":"d","addr":"127.0.0.1:1"}`, "https://app.example"
	w := newWorld()
	f := w.serve(t, other)
	f.request("POST /v1/members", d, 200, "")
	f.request("DELETE /v1/members/a", "", 200, "", "Origin", f.url)
	f.request("DELETE /v1/members/needed", "", 409, "lose the majority")
	f.request("DELETE /v1/members/slow", "", 504, `"code":"timeout"`)
	for _, body := range []string{"", d + "x", `{"addr":"127.0.0.1:1"}`, `{"name":"d","addr":"no port"}`, d + strings.Repeat(" ", maxMemberBody)} {
		f.request("POST /v1/members", body, 400, `"code":"bad_request"`)
	}
	f.request("POST /v1/members", d, 403, `"code":"forbidden"`, "Origin", other)
	f.request("DELETE /v1/members/b", "", 403, `"code":"forbidden"`, "Sec-Fetch-Site", "same-site")
	if got := strings.Join(w.roster, " "); got != "+d=127.0.0.1:1 -a" {
		t.Errorf("the group was asked for %s", got)
	}
}

func TestU8Origins(t *testing.T) {
	w := newWorld()
	strict, open := w.serve(t, "HTTPS://App.example:443/"), w.serve(t, "*")
	for _, c := range []struct {
		front    *front
		origin   string
		admitted bool
	}{
		{strict, strict.url, true},
		{strict, "https://app.example", true},
		{strict, "http://app.example", false},
		{strict, "https://app.example.other.example", false},
		{strict, open.url, false},
		{strict, "null", false},
		{open, "https://other.example", true},
	} {
		ws, response, err := c.front.dial(http.Header{"Origin": {c.origin}})
		if (err == nil) != c.admitted {
			t.Errorf("%s: %v", c.origin, err)
		}
		if err == nil {
			ws.Close()
		} else if body, _ := io.ReadAll(response.Body); response.StatusCode != 403 || !strings.Contains(string(body), "--allow-origin") {
			t.Errorf("%s was refused with %d %s", c.origin, response.StatusCode, body)
		}
	}
	for _, origin := range []string{"", "app.example", "https://app.example/page", "https://*.example"} {
		if _, err := parseOrigins([]string{origin}); err == nil {
			t.Errorf("%q passed for an origin", origin)
		}
	}
}
