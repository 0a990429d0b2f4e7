package dev

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// hastyGateway has a status that is past two diagnoses at the second look, and a $group that breaks off between them.
func hastyGateway(t *testing.T) admin.Gateways {
	var looks atomic.Int32
	mux := http.NewServeMux()
	mux.HandleFunc("/v1/status", func(w http.ResponseWriter, _ *http.Request) {
		status := view(1, "", "a", "b", "c")
		if looks.Add(1) > 1 {
			status.View.Epoch, status.Replicas[1].Diagnosis = 3, &admin.Diagnosis{Reason: "wrong_state", Pos: 30, Count: 3}
		}
		_ = json.NewEncoder(w).Encode(status)
	})
	mux.HandleFunc("/v1/channels/$group", func(w http.ResponseWriter, r *http.Request) {
		send := func(offset int, at time.Time, data string) {
			fmt.Fprintf(w, "id: %d@7\ndata: {\"op\":\"event\",\"time\":%q,\"data\":%s}\n\n", offset, at.Format(time.RFC3339Nano), data)
		}
		switch r.Header.Get("Last-Event-ID") {
		case "":
			send(1, at(0), `{"event":"diagnosis","replica":"b","reason":"damaged_disk","pos":10,"count":1}`)
			send(2, time.Now(), `{"event":"view","epoch":1}`)
			send(3, time.Now(), `{"event":"diagnosis","replica":"b","reason":"wrong_output","pos":20,"count":2}`)
			fmt.Fprint(w, "id: 4@7\ndata: {\"op\":")
		case "3@7":
			send(4, time.Now(), `{"event":"view","epoch":2}`)
			send(5, time.Now(), `{"event":"diagnosis","replica":"b","reason":"wrong_state","pos":30,"count":3}`)
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	gateways, err := admin.Parse(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	return gateways
}

// audience stops a narration once it matches.
type audience struct {
	strings.Builder
	until *regexp.Regexp
	stop  func()
}

func (a *audience) Write(text []byte) (int, error) {
	n, err := a.Builder.Write(text)
	if a.until.MatchString(a.String()) {
		a.stop()
	}
	return n, err
}

func TestEachDiagnosisOfThisRunIsToldOnce(t *testing.T) {
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	out := &audience{until: regexp.MustCompile(`(?s)wrong_state.*healed`), stop: stop}
	n := newNarrator(out, func(map[string]int) string { return "ready" })
	n.pids = map[string]int{"a": 11, "b": 12, "c": 13}
	if err := follow(ctx, n, hastyGateway(t), nil); err != nil {
		t.Fatal(err)
	}
	told := regexp.MustCompile(`ready|\w+ at position \d+`).FindAllString(out.String(), -1)
	if !slices.Equal(told, []string{"ready", "wrong_output at position 20", "wrong_state at position 30"}) || !out.until.MatchString(out.String()) {
		t.Errorf("dev says:\n%s", out)
	}
}
