package token

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/groupserver/groupserver/internal/textfile"
)

// source is where a JWKS comes from.
type source struct {
	name   string // for logs, without a URL's password or query
	remote bool
	read   func(context.Context) ([]byte, error)
}

func newSource(place string) (source, error) {
	if !strings.Contains(place, "://") {
		return source{name: place, read: func(context.Context) ([]byte, error) {
			text, err := textfile.Read(place, maxKeySet)
			return []byte(text), err
		}}, nil
	}
	u, err := url.Parse(place)
	if err != nil || !isSafe(u) {
		return source{}, errors.New("--jwks must be a file, an https:// URL, or an http:// URL on loopback; over plain HTTP anyone on the way could swap the keys")
	}
	read := func(ctx context.Context) ([]byte, error) { return download(ctx, place) }
	return source{name: u.Scheme + "://" + u.Host + u.EscapedPath(), remote: true, read: read}, nil
}

func isSafe(u *url.URL) bool {
	ip, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" && u.Host != "" || u.Scheme == "http" && (ip.IsLoopback() || u.Hostname() == "localhost")
}

var downloader = http.Client{
	Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true},
	Timeout:   fetchTimeout,
	CheckRedirect: func(next *http.Request, before []*http.Request) error {
		if len(before) > maxRedirects || next.URL.Scheme != before[0].URL.Scheme || !isSafe(next.URL) {
			return errors.New("it redirects too often, or to a URL that is less safe; give the final URL")
		}
		return nil
	},
}

func download(ctx context.Context, address string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	response, err := downloader.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // The outer error quotes the URL's query.
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the server answers with status %d; check the URL", response.StatusCode)
	}
	text, err := io.ReadAll(io.LimitReader(response.Body, maxKeySet+1))
	if len(text) > maxKeySet {
		return nil, fmt.Errorf("it has over %d bytes; check the URL", maxKeySet)
	}
	return text, err
}
