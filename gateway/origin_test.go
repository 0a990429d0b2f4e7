package gateway

import (
	"net/http"
	"strings"
	"testing"
)

func TestErrorsOfOriginsNameTheFlagAndTheField(t *testing.T) {
	w := newWorld()
	_, err := start(Config{AllowOrigins: []string{"nonsense"}}, w.dial)
	if err == nil || !strings.Contains(err.Error(), "--allow-origin") || !strings.Contains(err.Error(), "Config.AllowOrigins") {
		t.Errorf("a bad origin gives %v", err)
	}
	refusal := origins{}.check(&http.Request{Header: http.Header{"Origin": {"https://other.example"}}})
	if refusal == nil || !strings.Contains(refusal.Message, "--allow-origin") || !strings.Contains(refusal.Message, "Config.AllowOrigins") {
		t.Errorf("another site's page gets %v", refusal)
	}
}
