package admin

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/endpoint"
)

const resumeDelay = 100 * time.Millisecond

// GroupEvent is an event of the channel $group.
type GroupEvent struct {
	Time time.Time `json:"-"`
	// Kind is "view", which has an Epoch, or "diagnosis", which has a Replica, or another.
	Kind    string `json:"event"`
	Epoch   uint64 `json:"epoch"`
	Replica string `json:"replica"`
	Diagnosis
}

// FollowGroup gives each event that $group keeps or gets, once and in order, until ctx ends. It resumes
// after any failure. It reads server-sent events, which leave no session in the group.
func (gs Gateways) FollowGroup(ctx context.Context, each func(GroupEvent)) {
	var lastID string
	for attempt := 0; ctx.Err() == nil; attempt++ {
		body, err := gs.openGroup(ctx, gs.endpoints[attempt%len(gs.endpoints)], lastID)
		if err == nil {
			lastID = readEvents(body, lastID, each)
			_ = body.Close() // It was only read.
		} else if refused, ok := errors.AsType[*endpoint.Refused](err); ok && refused.Code == "bad_offset" {
			lastID = "" // The group was made anew.
		}
		select {
		case <-ctx.Done():
		case <-time.After(resumeDelay):
		}
	}
}

func (gs Gateways) openGroup(ctx context.Context, e endpoint.Endpoint, lastID string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, e.HTTP("/v1/channels/$group")+"?after=0", nil)
	if err != nil {
		return nil, err
	}
	if lastID != "" {
		request.Header.Set("Last-Event-ID", lastID)
	}
	return gs.open(e, request)
}

// readEvents returns the id of the last whole message, however the stream ends.
func readEvents(body io.Reader, lastID string, each func(GroupEvent)) string {
	id, data := lastID, "" // The group's own events take one line.
	for lines := bufio.NewScanner(body); lines.Scan(); {
		switch field, value, _ := strings.Cut(lines.Text(), ": "); {
		case field == "id":
			id = value
		case field == "data":
			data = value
		case lines.Text() == "":
			var frame struct {
				Op   string
				Time time.Time
				Data GroupEvent
			}
			if json.Unmarshal([]byte(data), &frame) == nil && frame.Op == "event" {
				frame.Data.Time = frame.Time
				each(frame.Data)
			}
			lastID, data = id, ""
		}
	}
	return lastID
}
