package endpoint

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// maxRefusal is where the body of an HTTP refusal is cut.
const maxRefusal = 64 << 10

// Refusal explains an HTTP answer other than success.
func (e Endpoint) Refusal(response *http.Response) error {
	var refusal struct{ Code, Message string }
	if json.NewDecoder(io.LimitReader(response.Body, maxRefusal)).Decode(&refusal) != nil || refusal.Code == "" {
		return e.NotGateway(response.Status)
	}
	return fmt.Errorf("%s (%s)", refusal.Message, refusal.Code)
}
