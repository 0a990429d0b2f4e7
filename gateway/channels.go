package gateway

import (
	"bytes"
	"cmp"
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

const channelsPath = "/v1/channels/"

// statuses gives the HTTP status of each error code. Any other is a refusal too, and 400.
var statuses = map[string]int{
	frame.Forbidden:     http.StatusForbidden,
	frame.Unauthorized:  http.StatusUnauthorized,
	frame.RateLimited:   http.StatusTooManyRequests,
	codeNotFound:        http.StatusNotFound,
	codeConflict:        http.StatusConflict,
	codeBadOffset:       http.StatusConflict,
	codeIDReused:        http.StatusUnprocessableEntity,
	frame.TooLarge:      http.StatusRequestEntityTooLarge,
	frame.LimitExceeded: http.StatusTooManyRequests,
	frame.Unavailable:   http.StatusServiceUnavailable,
	frame.Timeout:       http.StatusGatewayTimeout,
}

func (g *Gateway) refuse(w http.ResponseWriter, e *frame.Error) {
	g.refusals.WithLabelValues(e.Code).Inc()
	switch e.Code {
	case frame.Unauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case frame.RateLimited:
		w.Header().Set("Retry-After", "1")
	}
	writeError(w, cmp.Or(statuses[e.Code], http.StatusBadRequest), e)
}

func (g *Gateway) serveChannel(w http.ResponseWriter, r *http.Request, channel string) {
	if refusal := g.origins.admit(w, r); refusal != nil {
		g.refuse(w, refusal)
		return
	}
	switch r.Method {
	case http.MethodPost:
		g.servePublish(w, r, channel)
	case http.MethodGet:
		g.serveEvents(w, r, channel)
	case http.MethodOptions:
		answerPreflight(w)
	default:
		w.Header().Set("Allow", "GET, POST, OPTIONS")
		writeError(w, http.StatusMethodNotAllowed, frame.Errorf(frame.BadRequest, "a channel does not take %.20s; use POST to publish, or GET to read", r.Method))
	}
}

// draft is the frame that an HTTP request stands for. It goes through the parser of
// frames, so that HTTP and sockets accept and refuse the same.
type draft struct {
	text    []byte
	query   url.Values
	refusal *frame.Error // the first thing wrong
}

func newDraft(op, channel, rawQuery string) *draft {
	d := &draft{text: []byte(`{"op":"` + op + `","id":1`)}
	var err error
	if d.query, err = url.ParseQuery(rawQuery); err != nil {
		d.refuse("the query is malformed (%.100v); percent-encode its values", err)
	}
	d.addText("channel", channel)
	return d
}

func (d *draft) refuse(format string, args ...any) {
	d.refusal = cmp.Or(d.refusal, frame.Errorf(frame.BadRequest, format, args...))
}

func (d *draft) add(field string, value []byte) {
	d.text = append(append(d.text, `,"`+field+`":`...), value...)
}

func (d *draft) addText(field, value string) {
	if !utf8.ValidString(value) {
		d.refuse("%s must be valid UTF-8, percent-encoded", field)
	}
	d.add(field, quote(value))
}

// addNumber calls the value by the name under which the client sent it.
func (d *draft) addNumber(field, name, value string) {
	least, most := uint64(0), uint64(frame.MaxNumber)
	if field == "ttl_ms" {
		least, most = 1, hubwire.MaxDuration
	}
	n, err := strconv.ParseUint(value, 10, 64)
	if err != nil || n < least || n > most {
		d.refuse("%s must be a whole number from %d to %d, not %.64q", name, least, most, value)
	}
	d.add(field, strconv.AppendUint(nil, n, 10))
}

// copyNumbers adds those of the fields that the query has.
func (d *draft) copyNumbers(fields ...string) {
	for _, field := range fields {
		if d.query.Has(field) {
			d.addNumber(field, field, d.query.Get(field))
		}
	}
}

func (d *draft) parse() (*frame.Request, *frame.Error) {
	var parser frame.Parser
	request := new(frame.Request)
	parser.Start(append(d.text, '}'))
	parser.Next(request)
	return request, cmp.Or(d.refusal, request.Refusal)
}

// quote returns text as a JSON string, with no more escapes than it needs.
func quote(text string) []byte {
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // Every string has an encoding.
	return bytes.TrimSpace(b.Bytes())
}
