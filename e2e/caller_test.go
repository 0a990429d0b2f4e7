//go:build unix

package e2e

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/gorilla/websocket"
)

// caller is one client of a conversation. It gives all that it hears as JSON, over HTTP too, so that one rule compares it.
type caller struct {
	t       *testing.T
	gateway *node
	token   string
	conn    *websocket.Conn // nil before its first frame
	frames  chan string
}

// call is a line of a conversation that stands for an HTTP request.
type call struct {
	HTTP    string // the method and the path
	Headers map[string]string
	Body    string
}

func (c *caller) send(request string) {
	var asked call
	if json.Unmarshal([]byte(request), &asked) == nil && asked.HTTP != "" {
		c.fetch(asked)
		return
	}
	if c.conn == nil {
		conn, _, err := new(websocket.Dialer).DialContext(patient(c.t), c.gateway.url()+"/v1/ws", c.header())
		must(c.t, err)
		c.t.Cleanup(func() { conn.Close() })
		c.conn = conn
		go c.readSocket(strings.Contains(request, `"batch":true`))
	}
	must(c.t, c.conn.WriteMessage(websocket.TextMessage, []byte(request)))
}

func (c *caller) header() http.Header {
	if c.token == "" {
		return http.Header{}
	}
	return http.Header{"Authorization": {"Bearer " + c.token}}
}

// heard passes over the notice of an outage, which a busy machine can cause.
func (c *caller) heard(frame []byte) {
	if strings.Contains(string(frame), `"code":"`+outageCode+`"`) {
		return
	}
	select {
	case c.frames <- string(frame):
	case <-c.t.Context().Done():
	}
}

func (c *caller) heardFields(fields map[string]any) {
	frame, err := json.Marshal(fields)
	if err != nil {
		frame = []byte(err.Error()) // It matches no recorded frame.
	}
	c.heard(frame)
}

// readSocket takes arrays apart if they were asked for, since timing decides what shares one.
func (c *caller) readSocket(batch bool) {
	for {
		_, text, err := c.conn.ReadMessage()
		if err != nil {
			if closed := new(websocket.CloseError); errors.As(err, &closed) {
				c.heardFields(map[string]any{"closed": closed.Code})
			}
			return
		}
		var frames []json.RawMessage
		if !batch || json.Unmarshal(text, &frames) != nil {
			frames = []json.RawMessage{text}
		}
		for _, frame := range frames {
			c.heard(frame)
		}
	}
}

func (c *caller) fetch(asked call) {
	method, path, _ := strings.Cut(asked.HTTP, " ")
	request, err := http.NewRequestWithContext(c.t.Context(), method, "http://"+c.gateway.listen+path, strings.NewReader(asked.Body))
	must(c.t, err)
	request.Header = c.header()
	for name, value := range asked.Headers {
		request.Header.Set(name, value)
	}
	response, err := web.Do(request)
	must(c.t, err)
	go func() {
		defer response.Body.Close()
		kind, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
		answer := map[string]any{"status": response.StatusCode, "type": kind}
		if kind == "text/event-stream" {
			c.heardFields(answer)
			c.readEvents(response.Body)
			return
		}
		body, _ := io.ReadAll(response.Body) // One that is cut short is no JSON.
		answer["body"] = json.RawMessage(body)
		c.heardFields(answer)
	}()
}

// readEvents gives the fields of each server-sent event as an object.
func (c *caller) readEvents(stream io.Reader) {
	fields := map[string]any{}
	for lines := bufio.NewScanner(stream); lines.Scan(); {
		switch name, value, _ := strings.Cut(lines.Text(), ": "); {
		case name == "data":
			fields[name] = json.RawMessage(value)
		case name != "":
			fields[name] = value
		case lines.Text() == "" && len(fields) > 0:
			c.heardFields(fields)
			clear(fields)
		}
	}
}
