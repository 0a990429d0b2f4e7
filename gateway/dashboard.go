package gateway

import (
	"net/http"

	"github.com/groupserver/groupserver/internal/dashboard"
)

// serveDashboard refuses as the status does, but with the page as the body, since
// a browser can send a token only once the page has asked for one.
func (g *Gateway) serveDashboard(w http.ResponseWriter, r *http.Request) {
	status := http.StatusOK
	switch grant, refusal := g.authenticate(r.Context(), bearer(r)); {
	case refusal != nil:
		w.Header().Set("WWW-Authenticate", "Bearer")
		status = http.StatusUnauthorized
	case grant != nil && !grant.Admin:
		status = http.StatusForbidden
	}
	dashboard.Write(w, status, dashboard.Index)
}

func serveDashboardFile(w http.ResponseWriter, r *http.Request) {
	if name := r.PathValue("file"); name == dashboard.Index || !dashboard.Write(w, http.StatusOK, name) {
		serveNoRoute(w, r)
	}
}
