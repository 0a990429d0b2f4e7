package gateway

import (
	"net/http"
	"strings"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/origin"
)

// origins is the set of other sites whose pages may be clients. Browsers let any page
// connect or POST to any address, loopback too, so the server has to refuse.
type origins map[string]bool

func parseOrigins(list []string) (origins, error) { return origin.Parse(list) }

func (o origins) check(r *http.Request) *frame.Error {
	sent := r.Header.Get("Origin")
	if sent == "" || o[origin.Any] {
		return nil
	}
	if from, ok := origin.Canonical(sent); ok {
		scheme, _, _ := strings.Cut(from, "://")
		if own, _ := origin.Canonical(scheme + "://" + r.Host); from == own || o[from] {
			return nil
		}
	}
	return frame.Errorf(frame.Forbidden, "pages from %.100q may not connect here; if they should, give the gateway that origin (--allow-origin, Config.AllowOrigins)", sent)
}

// admit is check, and also lets a page that passes read the response.
func (o origins) admit(w http.ResponseWriter, r *http.Request) *frame.Error {
	w.Header().Add("Vary", "Origin")
	refusal := o.check(r)
	if sent := r.Header.Get("Origin"); refusal == nil && sent != "" {
		w.Header().Set("Access-Control-Allow-Origin", sent)
	}
	return refusal
}

// answerPreflight tells a browser what an admitted page may send to a channel.
func answerPreflight(w http.ResponseWriter) {
	w.Header().Set("Access-Control-Allow-Methods", "GET, POST")
	w.Header().Set("Access-Control-Allow-Headers", "Authorization, Content-Type, Idempotency-Key, Last-Event-ID")
	w.Header().Set("Access-Control-Max-Age", "600")
	w.WriteHeader(http.StatusNoContent)
}
