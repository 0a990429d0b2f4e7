package e2e

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/gorilla/websocket"
)

// visitor is a client of the guide's hosts on a fourth machine, with what the guide says that one needs.
type visitor struct {
	t            *testing.T
	trust        *tls.Config
	alice, admin string // tokens
}

func newVisitor(t *testing.T, first *guideHost) *visitor {
	token := func(name string) string { return strings.TrimSpace(string(readFile(t, first.home, name))) }
	v := &visitor{t: t, trust: &tls.Config{RootCAs: x509.NewCertPool()}, alice: token("alice.token"), admin: token("ops.token")}
	v.trust.RootCAs.AppendCertsFromPEM(readFile(t, first.home, "cert.pem"))
	return v
}

func (v *visitor) try(method, url, token, body string, want int) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(patient(v.t), method, url, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Transport{TLSClientConfig: v.trust, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, err
	}
	if server := response.Header.Get("Server"); response.StatusCode != want || !strings.HasPrefix(server, "nginx") {
		response.Body.Close()
		return nil, fmt.Errorf("%s %s gives %s from %q, want %d from nginx", method, url, response.Status, server, want)
	}
	return response.Body, nil
}

func (v *visitor) ask(h *guideHost, method, path, token, body string, want int) *bufio.Reader {
	v.t.Helper()
	answer, err := v.try(method, "https://"+h.ip+path, token, body, want)
	must(v.t, err)
	v.t.Cleanup(func() { answer.Close() })
	return bufio.NewReader(answer)
}

// post wants the event to get that offset, which shows that none before it was lost or doubled.
func (v *visitor) post(h *guideHost, channel string, offset int) error {
	answer, err := v.try(http.MethodPost, "https://"+h.ip+"/v1/channels/"+channel, v.alice, "1", http.StatusOK)
	if err != nil {
		return err
	}
	defer answer.Close()
	var got struct{ Offset int }
	err = json.NewDecoder(answer).Decode(&got)
	return unless(got.Offset == offset, "a POST to %s got offset %d, want %d; error %v", h.ip, got.Offset, offset, err)
}

// keepPosting has several clients post through one host, with no key and no second try.
func (v *visitor) keepPosting(h *guideHost) (stop func()) {
	ctx, cancel := context.WithCancel(v.t.Context())
	var posters sync.WaitGroup
	stop = func() { cancel(); posters.Wait() }
	v.t.Cleanup(stop)
	for i := range 4 {
		channel := fmt.Sprintf("news.%s.%d", h.ip, i)
		must(v.t, v.post(h, channel, 1))
		posters.Go(func() {
			for offset := 2; ctx.Err() == nil; offset++ {
				if err := v.post(h, channel, offset); err != nil {
					v.t.Errorf("during a restart: %v", err)
					return
				}
			}
		})
	}
	return stop
}

// openAsPage opens the WebSocket as a page does that the host itself has served.
func (v *visitor) openAsPage(h *guideHost) {
	page, _, err := (&websocket.Dialer{TLSClientConfig: v.trust}).DialContext(patient(v.t), "wss://"+h.ip+"/v1/ws", http.Header{"Origin": {"https://" + h.ip}})
	must(v.t, err)
	page.Close()
}

func (v *visitor) awaitEvent(events *bufio.Reader, text string) {
	v.t.Helper()
	for line := ""; !strings.Contains(line, text); {
		var err error
		line, err = events.ReadString('\n')
		must(v.t, err)
	}
}
