package gateway

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/groupserver/groupserver/internal/frame"
)

// origins is the set of other sites whose pages may be clients. Browsers let any page
// connect or POST to any address, loopback too, so the server has to refuse.
type origins map[string]bool

const anyOrigin = "*"

func parseOrigins(list []string) (origins, error) {
	allowed := origins{}
	for _, text := range list {
		origin, ok := canonicalOrigin(text)
		if !ok {
			return nil, fmt.Errorf("--allow-origin %q is not an origin; write SCHEME://HOST[:PORT], as in https://app.example.com, or * for all", text)
		}
		allowed[origin] = true
	}
	return allowed, nil
}

// canonicalOrigin writes an origin as browsers do. They send "null" for a page from a file.
func canonicalOrigin(text string) (string, bool) {
	if text == anyOrigin || text == "null" {
		return text, true
	}
	origin := strings.TrimSuffix(strings.ToLower(text), "/")
	u, err := url.Parse(origin)
	if err != nil || u.Host == "" || strings.Contains(u.Host, "*") || origin != u.Scheme+"://"+u.Host {
		return "", false
	}
	if u.Scheme == "http" && u.Port() == "80" || u.Scheme == "https" && u.Port() == "443" {
		origin = strings.TrimSuffix(origin, ":"+u.Port())
	}
	return origin, true
}

func (o origins) check(r *http.Request) *frame.Error {
	sent := r.Header.Get("Origin")
	if sent == "" || o[anyOrigin] {
		return nil
	}
	if origin, ok := canonicalOrigin(sent); ok {
		scheme, _, _ := strings.Cut(origin, "://")
		if own, _ := canonicalOrigin(scheme + "://" + r.Host); origin == own || o[origin] {
			return nil
		}
	}
	return frame.Errorf(frame.Forbidden, "pages from %.100q may not connect here; if they should, start the gateway with --allow-origin and that origin", sent)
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
