package agent

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestParseEndpoints(t *testing.T) {
	for text, want := range map[string]string{
		"ws://127.0.0.1:7400":         "ws://127.0.0.1:7400/v1/ws",
		"localhost:7400":              "ws://localhost:7400/v1/ws",
		"http://[::1]:7400/":          "ws://[::1]:7400/v1/ws",
		"wss://proxy.test/gs/":        "wss://proxy.test/gs/v1/ws",
		"https://proxy.test/gs/v1/ws": "wss://proxy.test/gs/v1/ws",
		"ftp://proxy.test":            "",
		"ws://":                       "",
		"ws://proxy.test:port":        "",
	} {
		got := ""
		if endpoints, err := ParseEndpoints(text); err == nil {
			got = endpoints[0].url("ws", socketPath)
		}
		if got != want {
			t.Errorf("%q leads to %q, want %q", text, got, want)
		}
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
	endpoints, err := ParseEndpoints(closedURL(), server.URL+"/gs")
	must(t, err)

	status, err := endpoints.Status(t.Context())
	if err != nil || !status.Active("a") || status.Active("b") || status.Whole() {
		t.Errorf("got status %+v, error %v", status, err)
	}
	must(t, endpoints.AddMember(t.Context(), "d", "127.0.0.1:7404"))
	if got := <-added; got != `{"name":"d","addr":"127.0.0.1:7404"}` {
		t.Errorf("posted %s", got)
	}
	if err := endpoints.RemoveMember(t.Context(), "a"); codeOf(err) != "conflict" {
		t.Errorf("a refused removal gave %v", err)
	}
}
