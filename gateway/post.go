package gateway

import (
	"context"
	"mime"
	"net/http"

	"github.com/groupserver/groupserver/internal/frame"
)

const idempotencyKey = "Idempotency-Key"

var errUnconfirmed = frame.Errorf(frame.Timeout,
	"the group has not confirmed the event, which may still be published; only a request with an Idempotency-Key is safe to send again")

func (g *Gateway) servePublish(w http.ResponseWriter, r *http.Request, channel string) {
	switch answer, failure := g.publish(w, r, channel); {
	case failure != nil:
		g.refuse(w, failure)
	case answer.Kind != "":
		writeJSON(w, http.StatusOK, map[string]string{"kind": answer.Kind})
	default:
		writeJSON(w, http.StatusOK, map[string]uint64{"offset": answer.Offset})
	}
}

func (g *Gateway) publish(w http.ResponseWriter, r *http.Request, channel string) (answer reply, failure *frame.Error) {
	x, failure := g.beginExchange(w, r, bearer(r))
	if failure != nil {
		return reply{}, failure
	}
	defer x.finish()
	if failure = x.submitBody(r, channel); failure != nil {
		return reply{}, failure
	}
	answer = x.answer(r.Context())
	// An error without an id has ended the connection, and says nothing of the event.
	if answer.Op == "" || answer.Code == frame.Timeout || answer.ID == 0 && x.passed {
		return reply{}, errUnconfirmed
	}
	return answer, answer.failure()
}

// submitBody holds the body's memory until the edge has it.
func (x *exchange) submitBody(r *http.Request, channel string) *frame.Error {
	in, refusal := x.readBody(r)
	if refusal != nil {
		return refusal
	}
	defer x.link.intakes.giveBack(in)
	request, refusal := publishRequest(r, channel, in.text)
	if refusal != nil {
		return refusal
	}
	return x.submit(request)
}

func publishRequest(r *http.Request, channel string, body []byte) (*frame.Request, *frame.Error) {
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	data, binary, refusal := dataOf(body, kind)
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
