package gateway

import (
	"encoding/json"
	"net/http"

	"github.com/groupserver/groupserver/internal/frame"
)

// The codes that the gateway needs besides those of package frame.
const (
	codeNoMajority = "no_majority"
	codeNotFound   = "not_found"
	codeConflict   = "conflict"
	codeBadOffset  = "bad_offset"
	codeIDReused   = "id_reused"
)

var (
	errNoLink     = frame.Errorf(frame.Unavailable, "this gateway is stopping or registering anew; try again, or use another")
	errNotServing = frame.Errorf(frame.Unavailable, "this gateway is not in touch with a working majority of the replicas; see /v1/status")
)

func (g *Gateway) newRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	route := func(method, path string, handler http.HandlerFunc) {
		mux.HandleFunc(method+" "+path, handler)
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", method)
			writeError(w, http.StatusMethodNotAllowed, frame.Errorf(frame.BadRequest, "%s does not take %.20s; use %s", path, r.Method, method))
		})
	}
	route(http.MethodGet, "/v1/ws", g.serveSocket)
	route(http.MethodGet, "/healthz", func(w http.ResponseWriter, _ *http.Request) { writeOK(w) })
	route(http.MethodGet, "/readyz", g.serveReady)
	route(http.MethodGet, "/v1/status", g.adminOnly(g.serveStatus))
	route(http.MethodGet, "/metrics", g.adminOnly(g.metricsHandler().ServeHTTP))
	route(http.MethodPost, "/v1/members", sameOriginOnly(g.adminOnly(g.serveAddMember)))
	route(http.MethodDelete, "/v1/members/{name}", sameOriginOnly(g.adminOnly(g.serveRemoveMember)))
	mux.HandleFunc("GET /{$}", g.serveDashboard)
	mux.HandleFunc("GET /dashboard/{file}", serveDashboardFile)
	mux.HandleFunc("/", serveNoRoute)
	return mux
}

func serveNoRoute(w http.ResponseWriter, r *http.Request) {
	writeError(w, http.StatusNotFound, frame.Errorf(codeNotFound,
		"there is no route %.100q; the WebSocket is at /v1/ws, channels at /v1/channels/NAME, and the group's state at /v1/status", r.URL.Path))
}

// linkFor returns the current link, or answers the request and returns nil.
func (g *Gateway) linkFor(w http.ResponseWriter) *link {
	l := g.link.Load()
	if l == nil {
		writeError(w, http.StatusServiceUnavailable, errNoLink)
	}
	return l
}

// linkWithRoom returns the current link, or why it takes no new client. The agent may be unknown yet.
func (g *Gateway) linkWithRoom(agent []byte) (*link, *frame.Error) {
	if l := g.link.Load(); l != nil {
		return l, l.refusal(agent)
	}
	return nil, errNoLink
}

func (g *Gateway) serveReady(w http.ResponseWriter, _ *http.Request) {
	switch l := g.linkFor(w); {
	case l == nil:
	case !l.observe().Serving:
		writeError(w, http.StatusServiceUnavailable, errNotServing)
	case g.home.name != "" && !g.home.joined.Load():
		writeError(w, http.StatusServiceUnavailable, frame.Errorf(frame.Unavailable,
			"this gateway's replica %s has not joined the ring since it started; wait while it catches up, or see /v1/status and its log", g.home.name))
	default:
		writeOK(w)
	}
}

func writeOK(w http.ResponseWriter) { writeJSON(w, http.StatusOK, map[string]bool{"ok": true}) }

func writeError(w http.ResponseWriter, status int, e *frame.Error) {
	writeJSON(w, status, map[string]string{"code": e.Code, "message": e.Message})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // Only a client that has gone makes it fail.
}
