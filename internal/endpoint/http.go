package endpoint

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// maxRefusal is where the body of an HTTP refusal is cut.
const maxRefusal = 64 << 10

// Refused is a gateway's refusal of an HTTP request.
type Refused struct{ Code, Message string }

func (r *Refused) Error() string { return r.Message + " (" + r.Code + ")" }

// Refusal explains an HTTP answer other than success.
func (e Endpoint) Refusal(response *http.Response) error {
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxRefusal)) // What has arrived will do.
	switch refusal := new(Refused); {
	case json.Unmarshal(body, refusal) == nil && refusal.Code != "":
		return refusal
	case e.scheme == "ws" && response.StatusCode == http.StatusBadRequest && bytes.Contains(body, []byte("HTTPS")):
		return fmt.Errorf("%s expects TLS; write wss:// for ws://", e)
	}
	return e.NotGateway(response.Status)
}
