package gateway

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strconv"
)

func (s *eventStream) begin() {
	h := s.w.Header()
	h.Set("Content-Type", eventStreamType)
	h.Set("Cache-Control", "no-store, no-transform")
	h.Set("X-Accel-Buffering", "no") // nginx would hold events back until its buffer is full.
	h.Set("X-Content-Type-Options", "nosniff")
	s.begun = true
	// Browsers add no jitter of their own, and would all come back at once.
	s.text = fmt.Appendf(s.text, "retry: %d\n", (minRetry + rand.N(maxRetry-minRetry)).Milliseconds())
}

func (s *eventStream) addFrame(text []byte) {
	switch {
	case bytes.HasPrefix(text, []byte(`{"op":"event"`)):
		s.addID(s.cursorIn(text, `,"offset":`))
		s.addData(text)
	case bytes.HasPrefix(text, []byte(`{"op":"gap"`)):
		s.addID(s.cursorIn(text, `,"last":`))
		s.addData(text)
	case bytes.HasPrefix(text, []byte(`{"op":"error"`)):
		s.addError(text)
		s.over = true
	}
}

// cursorIn finds one of the edge's own fields, which come before the sender and a user's data.
// No name can pass for a key, since a quote in a name is escaped. A causal frame has no cursor.
func (s *eventStream) cursorIn(text []byte, key string) []byte {
	if s.pattern {
		key = `,"pos":`
	}
	head, _, _ := bytes.Cut(text, []byte(`,"sender":`))
	_, rest, _ := bytes.Cut(head, []byte(key))
	return rest[:len(rest)-len(bytes.TrimLeft(rest, "0123456789"))]
}

// addID includes the incarnation, so that a resume in a channel made anew is refused.
func (s *eventStream) addID(cursor []byte) {
	if len(cursor) == 0 {
		return
	}
	s.text = append(append(append(s.text, "id: "...), cursor...), '@')
	s.text = append(strconv.AppendUint(s.text, s.incarnation, 10), '\n')
}

func (s *eventStream) addError(text []byte) {
	s.text = append(s.text, "event: error\n"...)
	s.addData(text)
}

// addData ends an event. Each line of the frame gets a field of its own, or a line break in
// a user's JSON would end the event early. Readers take a lone CR for a line break too.
func (s *eventStream) addData(text []byte) {
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		for part := range bytes.SplitSeq(bytes.TrimSuffix(line, []byte("\r")), []byte("\r")) {
			s.text = append(append(append(s.text, "data: "...), part...), '\n')
		}
	}
	s.text = append(s.text, '\n')
}
