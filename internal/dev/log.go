package dev

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"sync"
)

// processKey names the replica in a line of JSON. Replicas' own lines use "replica" for others.
const processKey = "process"

// sharedLog merges the replicas' output, a whole line at a time.
type sharedLog struct {
	mu   sync.Mutex
	out  io.Writer
	json bool
}

func (l *sharedLog) copy(name string, output io.Reader) {
	lines := bufio.NewReaderSize(output, maxLogLine)
	for {
		line, _, err := lines.ReadLine()
		if err != nil {
			return
		}
		l.line(name, line)
	}
}

func (l *sharedLog) line(name string, text []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case !l.json:
		fmt.Fprintf(l.out, "%s | %s\n", name, text)
	case bytes.HasPrefix(text, []byte(`{"time":`)) && bytes.HasSuffix(text, []byte("}")) && json.Valid(text):
		fmt.Fprintf(l.out, "%s,%q:%q}\n", text[:len(text)-1], processKey, name)
	default: // A panic, say, or a piece of a line that was too long.
		slog.New(slog.NewJSONHandler(l.out, nil)).Warn(string(text), processKey, name)
	}
}
