package gateway

import (
	"context"
	"net/http"

	"github.com/groupserver/groupserver/internal/frame"
)

const idempotencyKey = "Idempotency-Key"

var errUnconfirmed = frame.Errorf(frame.Timeout,
	"the group has not confirmed the event, which may still be published; only a request with an Idempotency-Key is safe to send again")

func (g *Gateway) servePublish(w http.ResponseWriter, r *http.Request, channel string) {
	offset, failure := g.publish(w, r, channel)
	if failure != nil {
		refuse(w, failure)
		return
	}
	writeJSON(w, http.StatusOK, map[string]uint64{"offset": offset})
}

func (g *Gateway) publish(w http.ResponseWriter, r *http.Request, channel string) (offset uint64, failure *frame.Error) {
	request, failure := publishRequest(w, r, channel)
	if failure != nil {
		return 0, failure
	}
	x, failure := g.beginExchange(r.Context(), w, request)
	if failure != nil {
		return 0, failure
	}
	defer x.finish()
	answer := x.answer(r.Context())
	if answer.Op == "" || answer.Code == frame.Timeout || answer.Code == frame.Unavailable {
		return 0, errUnconfirmed
	}
	return answer.Offset, answer.failure()
}

func publishRequest(w http.ResponseWriter, r *http.Request, channel string) (*frame.Request, *frame.Error) {
	data, binary, refusal := readData(w, r)
	if refusal != nil {
		return nil, refusal
	}
	d := newDraft("publish", channel, r.URL.RawQuery)
	d.copyNumbers("if_offset", "ttl_ms")
	if d.query.Has("key") {
		d.addText("key", d.query.Get("key"))
	}
	var key []byte
	switch keys := r.Header.Values(idempotencyKey); {
	case len(keys) > 1 || len(keys) == 1 && keys[0] == "":
		d.refuse("%s must be given once, and not be empty; send a value that no other event has, or none", idempotencyKey)
	case len(keys) == 1:
		key = []byte(keys[0])
	}
	if binary {
		d.add("data", []byte("null"))
	} else {
		d.add("data", data)
	}
	request, refusal := d.parse()
	request.Data, request.Binary, request.IdempotencyKey = data, binary, key
	return request, refusal
}

// answer returns the edge's first frame, or nothing if the client has gone.
func (x *exchange) answer(ctx context.Context) reply {
	for {
		out, _, more := x.next(ctx)
		if !more {
			return reply{}
		}
		if out != nil {
			defer out.Release()
			for text := range out.Frames() {
				return parseReply(text)
			}
			return reply{}
		}
	}
}
