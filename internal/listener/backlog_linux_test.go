package listener

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
)

// A proxy cannot tell a reset from a crash, so it could not take such a POST elsewhere.
func TestAStopAnswersTheConnectionsThatTheSystemHasAccepted(t *testing.T) {
	l, err := Open(Config{Addr: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	var queued []net.Conn
	for range 100 {
		conn, err := net.Dial("tcp", l.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if _, err := io.WriteString(conn, "POST / HTTP/1.1\r\nHost: here\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"); err != nil {
			t.Fatal(err)
		}
		queued = append(queued, conn)
	}
	stopped, stop := context.WithCancel(t.Context())
	stop()
	served := l.Serve(stopped, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	for i, conn := range queued {
		if answer, err := io.ReadAll(conn); served != nil || !strings.HasPrefix(string(answer), "HTTP/1.1 200") {
			t.Fatalf("connection %d got %q, error %v", i, answer, errors.Join(served, err))
		}
	}
}
