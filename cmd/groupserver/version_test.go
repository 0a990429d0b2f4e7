package main

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestTheLogAndTheMetricsShowTheVersion(t *testing.T) {
	_, printed := run(t.Context(), "--version")
	want := strings.Fields(printed)[2]
	s := newShell(t, "--log-level", "info")
	response, err := http.Get("http://" + s.url + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	line := `groupserver_build_info{version="` + want + `"} 1`
	if metrics, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(metrics), line) {
		t.Errorf("the metrics lack %s; error %v", line, err)
	}
	s.server.interrupt()
	s.check(s.server, exitDone, "msg=starting version="+want+"\n")
}
