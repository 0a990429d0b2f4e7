package gateway

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/frame"
)

const binaryType = "application/octet-stream"

var (
	errBodySize   = frame.Errorf(frame.TooLarge, "the body has over %d bytes; split it into several events", frame.MaxData)
	errQuotedSize = frame.Errorf(frame.TooLarge, "as a JSON string the text has over %d bytes; split it, or send it as %s", frame.MaxData, binaryType)
)

// readData returns a POST's body as an event's data.
func readData(w http.ResponseWriter, r *http.Request) (data []byte, binary bool, refusal *frame.Error) {
	if coding := r.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		return nil, false, frame.Errorf(frame.BadRequest, "the gateway does not decode Content-Encoding %.20q; send the body as it is", coding)
	}
	if r.ContentLength > frame.MaxData && r.Header.Get("Expect") != "" { // The client has yet to send it.
		return nil, false, errBodySize
	}
	response := http.NewResponseController(w)
	_ = response.SetReadDeadline(time.Now().Add(bodyTimeout)) // A writer that has no deadlines keeps its server's.
	body, err := io.ReadAll(io.LimitReader(r.Body, frame.MaxData+1))
	if len(body) > frame.MaxData {
		// Closing with input unread would reset the connection, and the client could lose the refusal.
		_, _ = io.CopyN(io.Discard, r.Body, maxDiscardedBody)
		return nil, false, errBodySize
	} else if err != nil {
		return nil, false, frame.Errorf(frame.BadRequest, "the body did not arrive whole within %v, so nothing was published; send it again", bodyTimeout)
	}
	_ = response.SetReadDeadline(time.Time{})
	kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return dataOf(body, kind)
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
	if data = quote(string(body)); len(data) > frame.MaxData {
		return nil, false, errQuotedSize
	}
	return data, false, nil
}
