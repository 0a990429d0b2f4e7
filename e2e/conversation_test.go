//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// The marks that begin a conversation's lines. docs/testing.md describes them.
const askedMark, answeredMark, turnMark = "→ ", "← ", "@ "

// quiet ends a turn while recording. A replay knows how many frames to wait for.
const quiet = 200 * time.Millisecond

// varying are the fields of which a conversation promises only the type.
var varying = []string{"pos", "time", "session", "incarnation", "member", "message", "token_ttl_ms", "retry"}

// keeps reports whether a frame has all that a recorded one had. It may have more.
func keeps(got, recorded any) bool {
	switch recorded := recorded.(type) {
	case map[string]any:
		got, _ := got.(map[string]any)
		for field, want := range recorded {
			have, found := got[field]
			if !found || !keeps(have, want) && (!slices.Contains(varying, field) || reflect.TypeOf(have) != reflect.TypeOf(want)) {
				return false
			}
		}
		return got != nil
	case []any:
		got, isList := got.([]any)
		return isList && slices.EqualFunc(got, recorded, keeps)
	}
	return got == recorded
}

func TestARecordedFrameMayOnlyGrow(t *testing.T) {
	parse := func(text string) (value any) { must(t, json.Unmarshal([]byte(text), &value)); return value }
	for got, want := range map[string]bool{
		`{"pos":2,"a":[{"b":1,"c":1}],"d":1}`: true, `{"pos":"1","a":[{"b":1}]}`: false, `{"a":[{"b":1}]}`: false,
		`{"pos":1,"a":[{"b":2}]}`: false, `{"pos":1,"a":[]}`: false,
	} {
		if keeps(parse(got), parse(`{"pos":1,"a":[{"b":1}]}`)) != want {
			t.Errorf("%s should give %v", got, want)
		}
	}
}

// conversation is a script's clients at one gateway.
type conversation struct {
	t       *testing.T
	gateway *node
	callers map[string]*caller
	current *caller
	// given holds the first session and incarnation that were answered, by their placeholders.
	given map[string]string
}

func converse(t *testing.T, gateway *node) *conversation {
	c := &conversation{t: t, gateway: gateway, callers: map[string]*caller{}, given: map[string]string{}}
	c.turnTo("first")
	return c
}

// turnTo takes a client's name, and may take a token for its handshake after that.
func (c *conversation) turnTo(line string) {
	name, token, _ := strings.Cut(strings.TrimSpace(line), " ")
	if c.callers[name] == nil {
		c.callers[name] = &caller{t: c.t, gateway: c.gateway, token: token, frames: make(chan string)}
	}
	c.current = c.callers[name]
}

var givenField = regexp.MustCompile(`"(session|incarnation)":"?(\w+)`)

func (c *conversation) learn(answers string) {
	for _, match := range givenField.FindAllStringSubmatch(answers, -1) {
		if placeholder := "$" + match[1]; c.given[placeholder] == "" {
			c.given[placeholder] = match[2]
		}
	}
}

// after continues from a recorded conversation, on the data that it left.
func (c *conversation) after(path string) *conversation {
	c.learn(string(readFile(c.t, path)))
	return c
}

func (c *conversation) ask(request string) {
	for placeholder, value := range c.given {
		request = strings.ReplaceAll(request, placeholder, value)
	}
	c.current.send(strings.TrimSpace(request))
}

// hear returns the current client's next frame, or nothing if none comes in time.
func (c *conversation) hear(within time.Duration) string {
	select {
	case frame := <-c.current.frames:
		c.learn(frame)
		return strings.ReplaceAll(frame, "@"+c.given["$incarnation"]+`"`, `@$incarnation"`)
	case <-time.After(within):
		return ""
	}
}

func (c *conversation) replay(path string) {
	for i, line := range strings.Split(string(readFile(c.t, path)), "\n") {
		if turn, ok := strings.CutPrefix(line, turnMark); ok {
			c.turnTo(turn)
		} else if request, ok := strings.CutPrefix(line, askedMark); ok {
			c.ask(request)
		} else if want, ok := strings.CutPrefix(line, answeredMark); ok {
			var got, recorded any
			must(c.t, json.Unmarshal([]byte(want), &recorded))
			if frame := c.hear(patience); json.Unmarshal([]byte(frame), &got) != nil || !keeps(got, recorded) {
				c.t.Fatalf("%s:%d: got %s\nwant %s", path, i+1, frame, want)
			}
		}
	}
}

// record replaces the answers in a file with those that its requests get now.
func (c *conversation) record(path string) {
	var lines strings.Builder
	for line := range strings.Lines(string(readFile(c.t, path))) {
		if strings.HasPrefix(line, answeredMark) {
			continue
		}
		lines.WriteString(line)
		var frame string
		if turn, ok := strings.CutPrefix(line, turnMark); ok {
			c.turnTo(turn)
			frame = c.hear(quiet)
		} else if request, ok := strings.CutPrefix(line, askedMark); ok {
			c.ask(request)
			frame = c.hear(patience)
			must(c.t, unless(frame != "", "%s: no answer to %s", path, request))
		}
		for ; frame != ""; frame = c.hear(quiet) {
			fmt.Fprintf(&lines, "%s%s\n", answeredMark, frame)
		}
	}
	must(c.t, os.WriteFile(path, []byte(lines.String()), 0o600))
}
