package gateway

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

const (
	eventStreamType = "text/event-stream"
	lastEventID     = "Last-Event-ID"
)

var errNoSubscription = frame.Errorf(frame.Unavailable, "no majority of the group has answered for %v; try again, or use another gateway", edge.AnswerTimeout)

// eventStream writes a subscription's frames as server-sent events.
type eventStream struct {
	w       http.ResponseWriter
	request *frame.Request
	begun   bool // the status has been sent
	over    bool
	text    []byte // not yet written

	pattern     bool // ids count positions, and not offsets
	incarnation uint64
}

func (g *Gateway) serveEvents(w http.ResponseWriter, r *http.Request, channel string) {
	s := &eventStream{w: w, pattern: hubwire.IsPattern([]byte(channel))}
	switch failure := g.streamEvents(s, r, channel); {
	case failure == nil:
	case failure.Code == frame.Unavailable && strings.Contains(r.Header.Get("Accept"), eventStreamType):
		// A browser gives up for good on any status but 200, and tries again after an empty stream.
		s.begin()
		s.addError(frame.AppendError(nil, frame.Number{}, failure))
		_, _ = w.Write(s.text) // The stream ends either way.
	default:
		g.refuse(w, failure)
	}
}

// streamEvents returns a failure that came before the status was sent.
func (g *Gateway) streamEvents(s *eventStream, r *http.Request, channel string) *frame.Error {
	x, failure := g.beginExchange(s.w, r, cmp.Or(bearer(r), r.URL.Query().Get(tokenParameter)))
	if failure != nil {
		return failure
	}
	defer x.finish()
	if s.request, failure = s.subscription(r, channel); failure != nil {
		return failure
	}
	if failure = x.submit(s.request); failure != nil {
		return failure
	}
	return s.follow(x, r)
}

func (s *eventStream) subscription(r *http.Request, channel string) (*frame.Request, *frame.Error) {
	d := newDraft("subscribe", channel, r.URL.RawQuery)
	after := "after"
	if s.pattern {
		after = "after_pos"
	}
	if id := r.Header.Get(lastEventID); id == "" {
		d.copyNumbers("after", "after_pos", "incarnation")
	} else {
		cursor, incarnation, found := strings.Cut(id, "@")
		if d.addNumber(after, lastEventID, cursor); found {
			d.addNumber("incarnation", lastEventID+" after its @", incarnation)
		}
	}
	return d.parse()
}

// follow streams until either side ends.
func (s *eventStream) follow(x *exchange, r *http.Request) *frame.Error {
	x.setDeadline(x.response.SetReadDeadline, time.Time{}) // A server's ReadTimeout would end the stream.
	for !s.over {
		out, due, more := x.next(r.Context())
		if !more {
			break
		}
		p := packerFor(out)
		s.text = p.bytes
		failure := s.add(out, due)
		if len(s.text) > 0 {
			// The next frames are pulled only after this write, which is what bounds a slow reader.
			x.setDeadline(x.response.SetWriteDeadline, time.Now().Add(maxReadingTime))
			_, err := s.w.Write(s.text)
			s.over = s.over || cmp.Or(err, x.response.Flush()) != nil
		}
		p.bytes, s.text = s.text, nil
		if p.release(); failure != nil {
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
	after := cmp.Or(s.request.After, s.request.AfterPos, frame.Some(cmp.Or(answer.Offset, answer.Pos))).Value
	// With this id, a browser that is cut off before its first event misses nothing.
	s.addID(strconv.AppendUint(nil, after, 10))
	s.text = append(s.text, '\n')
	return nil
}
