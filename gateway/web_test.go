package gateway

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// web is an HTTP client of a gateway's channels. Headers come as names and values in turn.
type web struct {
	t      *testing.T
	url    string
	client *http.Client
}

func webAt(t *testing.T, url string) web {
	return webThrough(t, url, func(network, addr string) (net.Conn, error) {
		conn, err := net.Dial(network, addr)
		return patientConn{conn}, err
	})
}

func webThrough(t *testing.T, url string, dial func(network, addr string) (net.Conn, error)) web {
	return web{t, url, &http.Client{Transport: &http.Transport{
		DialContext:       func(_ context.Context, network, addr string) (net.Conn, error) { return dial(network, addr) },
		DisableKeepAlives: true, ExpectContinueTimeout: patience,
	}}}
}

// patientConn bounds each wait, and not a stream's whole life.
type patientConn struct{ net.Conn }

func (c patientConn) Read(p []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(patience)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (h web) do(line string, body io.Reader, headers ...string) *http.Response {
	h.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequest(method, h.url+channelsPath+path, body)
	if err != nil {
		h.t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	response, err := h.client.Do(r)
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(func() { response.Body.Close() })
	return response
}

func (h web) expect(line, body string, status int, text string, headers ...string) http.Header {
	h.t.Helper()
	response := h.do(line, strings.NewReader(body), headers...)
	if response.StatusCode != status {
		h.t.Fatalf("%.80s: got %s, want %d with %s", line, response.Status, status, text)
	}
	if got, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(got), text) {
		h.t.Errorf("%.80s: got %s and %v, want %s", line, got, err, text)
	}
	return response.Header
}

func (h web) post(path, body string, offset int, headers ...string) {
	h.t.Helper()
	h.expect("POST "+path, body, 200, fmt.Sprintf(`{"offset":%d}`, offset), headers...)
}

// source reads server-sent events as a browser does.
type source struct {
	t      *testing.T
	body   *bufio.Reader
	lastID string
}

type sourceEvent struct {
	message
	name string
}

// follow returns once the stream has begun.
func (h web) follow(path string, headers ...string) *source {
	h.t.Helper()
	response := h.do("GET "+path, nil, headers...)
	if response.StatusCode != 200 || response.Header.Get("Content-Type") != eventStreamType {
		h.t.Fatalf("GET %s: %s, %v", path, response.Status, response.Header)
	}
	s := &source{t: h.t, body: bufio.NewReader(response.Body)}
	if _, data := s.block(); data != nil || s.lastID == "" {
		h.t.Fatalf("the stream begins with %q and the id %q", data, s.lastID)
	}
	return s
}

func (s *source) line() string {
	s.t.Helper()
	line, err := s.body.ReadString('\n')
	if err != nil || strings.Contains(line, "\r") {
		s.t.Fatalf("read %.100q and %v", line, err)
	}
	return strings.TrimSuffix(line, "\n")
}

func (s *source) block() (name string, data []string) {
	s.t.Helper()
	for line := s.line(); line != ""; line = s.line() {
		switch field, value, _ := strings.Cut(line, ": "); field {
		case "id":
			s.lastID = value
		case "event":
			name = value
		case "data":
			data = append(data, value)
		}
	}
	return name, data
}

func (s *source) next() (e sourceEvent) {
	s.t.Helper()
	var data []string
	for began := time.Now(); data == nil; {
		if time.Since(began) > patience {
			s.t.Fatal("only keep-alives come")
		}
		e.name, data = s.block()
	}
	if err := json.Unmarshal([]byte(strings.Join(data, "\n")), &e.message); err != nil {
		s.t.Fatalf("%.200q: %v", data, err)
	}
	return e
}

// expect reads an event for each offset, and returns the last.
func (s *source) expect(offsets ...int) (e sourceEvent) {
	s.t.Helper()
	for _, want := range offsets {
		if e = s.next(); e.name != "" || e.Op != "event" || e.Offset != uint64(want) {
			s.t.Fatalf("got %s %v, want event %d", e.name, e.message, want)
		}
	}
	return e
}

// expectEnd reads the error that ends the stream.
func (s *source) expectEnd(code string) {
	s.t.Helper()
	e := s.next()
	if rest, err := io.ReadAll(s.body); e.name != "error" || e.Code != code || len(rest) > 0 || err != nil {
		s.t.Fatalf("got %s %v, then %q and %v; want %s", e.name, e.message, rest, err, code)
	}
}
