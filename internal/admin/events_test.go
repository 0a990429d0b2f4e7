package admin

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync/atomic"
	"testing"
	"time"
)

func TestFollowGroupStartsOverInAGroupMadeAnew(t *testing.T) {
	var anew atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Last-Event-ID") == "9@1":
			anew.Store(true)
			http.Error(w, `{"code":"bad_offset","message":"made anew"}`, http.StatusConflict)
		case anew.Load():
			_, _ = io.WriteString(w, ": keep-alive\n\nid: 1@2\n"+`data: {"op":"event","data":{"event":"view","epoch":1}}`+"\n\n")
		default:
			_, _ = io.WriteString(w, "id: 8@1\n"+`data: {"op":"gap","first":1,"last":8}`+"\n\nid: 9@1\n"+`data: {"op":"event","data":{"event":"view","epoch":5}}`+"\n\n")
		}
	}))
	defer server.Close()
	gateways, err := Parse(server.URL)
	must(t, err)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	var got []GroupEvent
	gateways.FollowGroup(ctx, func(e GroupEvent) {
		if got = append(got, e); len(got) == 2 {
			stop()
		}
	})
	if !slices.Equal(got, []GroupEvent{{Kind: "view", Epoch: 5}, {Kind: "view", Epoch: 1}}) {
		t.Errorf("got %+v", got)
	}
}
