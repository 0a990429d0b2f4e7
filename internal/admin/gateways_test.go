package admin

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestHTTPRoutesFailOverAndKeepThePrefix(t *testing.T) {
	added := make(chan string, 1)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /gs/v1/status", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"serving":true,"view":{"members":["a"]},"replicas":[{"name":"a","state":"active"},{"name":"b","state":"down"}]}`)
	})
	mux.HandleFunc("POST /gs/v1/members", func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		added <- string(body)
	})
	mux.HandleFunc("DELETE /gs/v1/members/a", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"code":"conflict","message":"no majority would be left"}`, http.StatusConflict)
	})
	server := httptest.NewServer(mux)
	defer server.Close()
	closed := httptest.NewServer(nil)
	closed.Close()
	gateways, err := Parse("udp://127.0.0.1:7402", closed.URL, server.URL+"/gs")
	must(t, err)

	status, err := gateways.Status(t.Context())
	if err != nil || !status.Active("a") || status.Active("b") || status.Whole() {
		t.Errorf("got status %+v, error %v", status, err)
	}
	must(t, gateways.AddMember(t.Context(), "d", "127.0.0.1:7404"))
	if got := <-added; got != `{"addr":"127.0.0.1:7404","name":"d"}` {
		t.Errorf("posted %s", got)
	}
	if err := gateways.RemoveMember(t.Context(), "a"); err == nil || !strings.Contains(err.Error(), "would be left (conflict)") {
		t.Errorf("a refused removal gave %v", err)
	}
}

func TestStatusPrefersAGatewayThatServes(t *testing.T) {
	says := func(report string) string {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, report) }))
		t.Cleanup(server.Close)
		return server.URL
	}
	cutOff, alsoCutOff := says(`{"view":{"epoch":1}}`), says(`{"view":{"epoch":2}}`)
	healthy, broken := says(`{"serving":true,"view":{"epoch":3}}`), says("nonsense")
	for want, urls := range map[uint64][]string{3: {cutOff, broken, healthy}, 1: {broken, cutOff, alsoCutOff, broken}} {
		gateways, err := Parse(urls...)
		must(t, err)
		if status, err := gateways.Status(t.Context()); err != nil || status.View.Epoch != want {
			t.Errorf("got %s and error %v, want epoch %d", status.JSON, err, want)
		}
	}
}
