// Package origin reads web origins, so that two spellings of one compare equal.
package origin

import (
	"fmt"
	"net/url"
	"strings"
)

// Any stands for every origin.
const Any = "*"

// Parse returns the set of the canonical forms.
func Parse(list []string) (map[string]bool, error) {
	set := map[string]bool{}
	for _, text := range list {
		origin, ok := Canonical(text)
		if !ok {
			return nil, fmt.Errorf("%q is not an origin (--allow-origin, Config.AllowOrigins); "+
				"write SCHEME://HOST[:PORT], as in https://app.example.com, or * for all", text)
		}
		set[origin] = true
	}
	return set, nil
}

// Canonical writes an origin as browsers do. They send "null" for a page from a file.
func Canonical(text string) (string, bool) {
	if text == Any || text == "null" {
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
