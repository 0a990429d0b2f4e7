package gateway

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

func (f *front) get(path string) string {
	w := httptest.NewRecorder()
	f.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w.Body.String()
}

// awaitText polls a route until it has all the parts.
func (f *front) awaitText(path string, parts ...string) {
	f.t.Helper()
	began := time.Now()
	for _, part := range parts {
		for text := f.get(path); !strings.Contains(text, part); text = f.get(path) {
			if time.Since(began) > patience {
				f.t.Fatalf("%s lacks %s:\n%s", path, part, text)
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
}

func TestMetricsCountWhatClientsDoAndAreAllDocumented(t *testing.T) {
	w := newWorld()
	w.state.Replicas = []replica{{Name: "b", State: "faulty", Diagnosis: &diagnosis{"silent", 912, 2}, LagMillis: 1500}}
	f := w.serve(t)
	p := f.connect().send(`{"op":"subscribe","id":1,"channel":"secret-name"}`)
	p.send(`{"op":"publish","id":2,"channel":"secret-name","data":1}`).expect("ok#1@0 ok#2@1 event#0@1")
	p.send(`{"op":"secret-name","id":3}`).expect("unknown_op#3")
	f.request("POST /v1/channels/a", "1", 403, "", "Origin", "https://other.example")

	text := f.get("/metrics")
	for _, line := range []string{
		"serving 1", "connections 1", "subscriptions 1", "deliveries_total 1", "registrations_total 1",
		`requests_total{op="publish"} 1`, `requests_total{op="unknown"} 1`, `errors_total{code="unknown_op"} 1`, `http_refusals_total{code="forbidden"} 1`,
		`publish_duration_seconds_bucket{le="+Inf"} 1`, `replica_state{replica="b",state="faulty"} 1`, `replica_state{replica="b",state="active"} 0`,
		`replica_lag_seconds{replica="b"} 1.5`, `replica_diagnoses_total{replica="b"} 2`, `replica_last_diagnosis{reason="silent",replica="b"} 1`,
	} {
		if !strings.Contains(text, "\n"+metricPrefix+line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
	if strings.Contains(text, "secret-name") {
		t.Error("a client's text is in a label")
	}
	page, err := os.ReadFile("../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range regexp.MustCompile(`# TYPE `+metricPrefix+`(\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(string(page), "`"+name[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", name[1])
		}
	}
}

func TestStatusAndMetricsShowTheTreeAndTheCausalMesh(t *testing.T) {
	w := newWorld()
	outsider, first := w.serve(t), w.serve(t)
	outsider.awaitText("/v1/status", `"relay":{"epoch":0,`, `"causal":{"gateways":0,`)
	for i := range 8 {
		f := first
		if i > 0 {
			f = w.serve(t)
		}
		p := f.connect().send(`{"op":"channel.create","id":1,"channel":"talk","kind":"causal"}`)
		p.send(`{"op":"subscribe","id":2,"channel":"talk"}`).expect("ok#1@0 ok#2@0")
	}
	w.change(func() { w.group.Advance(time.Second) })
	outsider.awaitText("/v1/status", `"epoch":1,"root":2,"members":8,"relays":4,`, `"steps":3,`, `"role":"none"`)
	first.awaitText("/v1/status", `"id":2,"role":"root","following":true,`, `"below":7}`, `"causal":{"gateways":8,`, `"held_events":0`)
	first.awaitText("/metrics", "tree_members 8\n", `relay_role{role="root"} 1`, "causal_gateways 8\n", "causal_held_events 0\n")
}
