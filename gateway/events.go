package gateway

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

const eventStreamType = "text/event-stream"

var errNoSubscription = frame.Errorf(frame.Unavailable, "no majority of the group has answered for %v; try again, or use another gateway", edge.AnswerTimeout)

// eventStream writes a subscription's frames as server-sent events.
type eventStream struct {
	w       http.ResponseWriter
	request *frame.Request
	begun   bool // the status has been sent
	over    bool
	text    []byte // not yet written

	incarnation uint64
}

func (g *Gateway) serveEvents(w http.ResponseWriter, r *http.Request, channel string) {
	s := &eventStream{w: w}
	var x *exchange
	var failure *frame.Error
	if s.request, failure = subscribeRequest(r, channel); failure == nil {
		x, failure = g.beginExchange(r.Context(), w, s.request)
	}
	if failure == nil {
		defer x.finish()
		failure = s.follow(x, r)
	}
	switch {
	case failure == nil:
	case failure.Code == frame.Unavailable && strings.Contains(r.Header.Get("Accept"), eventStreamType):
		// A browser gives up for good on any status but 200, and tries again after an empty stream.
		s.begin()
		s.addError(frame.AppendError(nil, frame.Number{}, failure))
		_, _ = w.Write(s.text) // The stream ends either way.
	default:
		refuse(w, failure)
	}
}

func subscribeRequest(r *http.Request, channel string) (*frame.Request, *frame.Error) {
	d := newDraft("subscribe", channel, r.URL.RawQuery)
	const lastID = "Last-Event-ID"
	if id := r.Header.Get(lastID); id == "" {
		d.copyNumbers("after", "incarnation")
	} else {
		offset, incarnation, found := strings.Cut(id, "@")
		if d.addNumber("after", lastID, offset); found {
			d.addNumber("incarnation", lastID+" after its @", incarnation)
		}
	}
	return d.parse()
}

// follow streams until either side ends. It returns a failure that came before the status was sent.
func (s *eventStream) follow(x *exchange, r *http.Request) *frame.Error {
	_ = x.response.SetReadDeadline(time.Time{}) // A server's ReadTimeout would end the stream.
	for !s.over {
		out, due, more := x.next(r.Context())
		if !more {
			break
		}
		p, _ := packers.Get().(*packer)
		s.text = p.bytes[:0]
		failure := s.add(out, due)
		if len(s.text) > 0 {
			// The next frames are pulled only after this write, which is what bounds a slow reader.
			x.setWriteDeadline(time.Now().Add(maxReadingTime), false)
			_, err := s.w.Write(s.text)
			s.over = s.over || cmp.Or(err, x.response.Flush()) != nil
		}
		p.bytes, s.text = s.text, nil
		if packers.Put(p); failure != nil {
			return failure
		}
	}
	return nil
}

func (s *eventStream) add(out *edge.Output, due notices) *frame.Error {
	if due.noMajority && s.begun {
		s.addError(noMajorityFrame)
	} else if due.keepAlive && s.begun {
		s.text = append(s.text, ": keep-alive\n\n"...)
	}
	if out == nil {
		return nil
	}
	defer out.Release()
	for text := range out.Frames() {
		if s.begun {
			s.addFrame(text)
		} else if failure := s.onSubscribed(parseReply(text)); failure != nil {
			return failure
		}
	}
	s.over = s.over || out.Last
	return nil
}

func (s *eventStream) onSubscribed(answer reply) *frame.Error {
	if answer.Code == frame.Timeout {
		return errNoSubscription
	} else if failure := answer.failure(); failure != nil {
		return failure
	}
	s.begin()
	s.incarnation = answer.Incarnation
	after := answer.Offset
	if s.request.After.Set {
		after = s.request.After.Value
	}
	// With this id, a browser that is cut off before its first event misses nothing.
	s.addID(strconv.AppendUint(nil, after, 10))
	s.text = append(s.text, '\n')
	return nil
}

func (s *eventStream) begin() {
	h := s.w.Header()
	h.Set("Content-Type", eventStreamType)
	h.Set("Cache-Control", "no-store, no-transform")
	h.Set("X-Accel-Buffering", "no") // nginx would hold events back until its buffer is full.
	h.Set("X-Content-Type-Options", "nosniff")
	s.begun = true
	// Browsers add no jitter of their own, and would all come back at once.
	s.text = fmt.Appendf(s.text, "retry: %d\n", (minRetry + rand.N(maxRetry-minRetry)).Milliseconds())
}

func (s *eventStream) addFrame(text []byte) {
	switch {
	case bytes.HasPrefix(text, []byte(`{"op":"event"`)):
		s.addID(digitsAfter(text, `,"offset":`))
		s.addData(text)
	case bytes.HasPrefix(text, []byte(`{"op":"gap"`)):
		s.addID(digitsAfter(text, `,"last":`))
		s.addData(text)
	case bytes.HasPrefix(text, []byte(`{"op":"error"`)):
		s.addError(text)
		s.over = true
	}
}

// digitsAfter finds one of the edge's own fields, which come before a user's data. No
// name before it can pass for the key, since a quote in a name is escaped.
func digitsAfter(text []byte, key string) []byte {
	_, rest, _ := bytes.Cut(text, []byte(key))
	return rest[:len(rest)-len(bytes.TrimLeft(rest, "0123456789"))]
}

// addID includes the incarnation, so that a resume in a channel made anew is refused.
func (s *eventStream) addID(offset []byte) {
	s.text = append(append(append(s.text, "id: "...), offset...), '@')
	s.text = append(strconv.AppendUint(s.text, s.incarnation, 10), '\n')
}

func (s *eventStream) addError(text []byte) {
	s.text = append(s.text, "event: error\n"...)
	s.addData(text)
}

// addData ends an event. Each line of the frame gets a field of its own, or a line break in
// a user's JSON would end the event early. Readers take a lone CR for a line break too.
func (s *eventStream) addData(text []byte) {
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		for part := range bytes.SplitSeq(bytes.TrimSuffix(line, []byte("\r")), []byte("\r")) {
			s.text = append(append(append(s.text, "data: "...), part...), '\n')
		}
	}
	s.text = append(s.text, '\n')
}
