// Package dashboard embeds the page that a gateway serves at its root. The page holds no data: it
// reads /v1/status and /metrics and opens the WebSocket, all by relative addresses and with its user's token.
package dashboard

import (
	"embed"
	"net/http"
	"path"
)

//go:embed page
var page embed.FS

// The system's table of types is not used, since Windows may take scripts for plain text.
var types = map[string]string{
	".html": "text/html; charset=utf-8", ".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml",
}

// policy lets the page run and fetch only what its gateway serves, and keeps it out of other sites' frames.
const policy = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// Index names the page itself.
const Index = "index.html"

// Write answers with one of the page's files, or reports false if there is none of that name.
func Write(w http.ResponseWriter, status int, name string) bool {
	content, err := page.ReadFile("page/" + name)
	if err != nil {
		return false
	}
	w.Header().Set("Content-Type", types[path.Ext(name)])
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	w.WriteHeader(status)
	_, _ = w.Write(content) // Only a client that has gone makes it fail.
	return true
}
