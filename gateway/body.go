package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

const binaryType = "application/octet-stream"

var (
	errBodySize   = frame.Errorf(frame.TooLarge, "the body has over %d bytes; split it into several events", frame.MaxData)
	errQuotedSize = frame.Errorf(frame.TooLarge, "as a JSON string the text has over %d bytes; split it, or send it as %s", frame.MaxData, binaryType)
	errSlowBody   = frame.Errorf(frame.BadRequest, "the body did not arrive whole within %v, so nothing was published; send it again", bodyTimeout)
	errNoIntake   = frame.Errorf(frame.LimitExceeded,
		"this gateway is reading its limit of large frames and bodies, in all or for this agent, so nothing was published; send fewer at a time")
)

// readBody returns an intake whose text is the body. The caller gives it back.
func (x *exchange) readBody(r *http.Request) (*intake, *frame.Error) {
	if coding := r.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		return nil, frame.Errorf(frame.BadRequest, "the gateway does not decode Content-Encoding %.20q; send the body as it is", coding)
	}
	if r.ContentLength > frame.MaxData && r.Header.Get("Expect") != "" { // The client has yet to send it.
		return nil, errBodySize
	}
	x.setDeadline(x.response.SetReadDeadline, time.Now().Add(bodyTimeout))
	in, refusal := x.link.intakes.borrow(x.agent, false), errBodySize
	if r.ContentLength <= frame.MaxData {
		in, refusal = x.gather(r.Body, in)
	}
	if refusal != nil {
		if x.link.intakes.giveBack(in); refusal == errNoIntake { // It has waited long enough.
			x.setDeadline(x.response.SetReadDeadline, time.Now().Add(closeGrace))
		}
		// Closing with input unread would reset the connection, and the client could lose the refusal.
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscardedBody)
		return nil, refusal
	}
	x.setDeadline(x.response.SetReadDeadline, time.Time{})
	return in, nil
}

// gather returns the intake that it has traded up to, also with a refusal.
func (x *exchange) gather(body io.Reader, in *intake) (*intake, *frame.Error) {
	for body = io.LimitReader(body, frame.MaxData+1); ; {
		switch whole, err := in.fill(body); {
		case len(in.text) > frame.MaxData:
			return in, errBodySize
		case err != nil:
			return in, x.unlessEnded(errSlowBody)
		case whole:
			return in, nil
		}
		ctx, cancel := context.WithTimeout(x.attached, edge.AnswerTimeout)
		larger := x.link.intakes.enlarge(ctx, in, x.agent)
		if cancel(); larger == nil {
			return in, x.unlessEnded(errNoIntake)
		}
		in = larger
	}
}

// dataOf goes by the bytes more than by their type, since curl calls everything a form,
// and a browser's fetch calls JSON plain text.
func dataOf(body []byte, kind string) (data []byte, binary bool, refusal *frame.Error) {
	if kind == binaryType || !utf8.Valid(body) {
		return body, true, nil
	}
	value := bytes.Trim(bytes.TrimPrefix(body, []byte("\uFEFF")), " \t\r\n")
	if json.Valid(value) {
		return value, false, nil
	}
	if (kind == "application/json" || strings.HasSuffix(kind, "+json")) && len(value) > 0 && (value[0] == '{' || value[0] == '[') {
		return nil, false, frame.Errorf(frame.BadRequest,
			"the body is not valid JSON: %v; mend it, or send it as text/plain to publish it as a string", json.Unmarshal(value, new(json.RawMessage)))
	}
	if controlBytes(body)*len(`u0000`)+len(body) > frame.MaxData { // Quoting would take six times the memory to find that out.
		return nil, false, errQuotedSize
	}
	if data = quote(string(body)); len(data) > frame.MaxData {
		return nil, false, errQuotedSize
	}
	return data, false, nil
}

// controlBytes counts those that JSON has no short escape for.
func controlBytes(text []byte) (count int) {
	for _, b := range text {
		if b < ' ' && (b < '\b' || b > '\r' || b == '\v') {
			count++
		}
	}
	return count
}
