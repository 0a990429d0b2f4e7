package roster

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

func connect(t *testing.T, r *replica, first []byte) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", r.addr())
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(testPatience)))
	_, _ = conn.Write(first) // The keeper may hang up before it has read all.
	return conn
}

// untilHangUp returns what the keeper sent.
func untilHangUp(t *testing.T, conn net.Conn) []byte {
	t.Helper()
	b, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("the connection was kept")
	}
	return b
}

func TestGarbageIsHarmless(t *testing.T) {
	c := foundCluster(t, "a")
	a := c.named["a"]
	group, garbage := a.known().Group, bytes.Repeat([]byte{0xdb, 0xff, 0x7f, 0x03}, 64)
	for _, first := range [][]byte{
		garbage,
		[]byte("GET / HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept: */*\r\n\r\n"),
		preamble{group + 1, a.config.ID}.encode(),
		preamble{group, a.config.ID + 1}.encode(),
	} {
		if got := untilHangUp(t, connect(t, a, first)); len(got) > 0 {
			t.Errorf("%q was answered with %q", first, got)
		}
	}
	for _, first := range [][]byte{
		slices.Concat(preamble{}.encode(), garbage),
		slices.Concat(preamble{}.encode(), []byte{4, 0, 0, 0}, garbage),
		slices.Concat(preamble{group, a.config.ID}.encode(), garbage),
		slices.Concat(preamble{group, a.config.ID}.encode(), []byte{0}, []byte{0xc1}),
	} {
		if got := untilHangUp(t, connect(t, a, first)); len(got) > 1 {
			t.Errorf("%q was answered with %q", first, got)
		}
	}
	c.must(adding(c.joiner("b").start()))
	if log := a.logged(); strings.Contains(log, "WARN") || strings.Contains(log, "ERROR") {
		t.Errorf("logged:\n%s", log)
	}
}

func TestSilentConnectionsAreBoundedAndLockNobodyOut(t *testing.T) {
	c := foundCluster(t, "a")
	a := c.named["a"]
	var conns []net.Conn
	for _, first := range [][]byte{preamble{}.encode(), preamble{a.known().Group, a.config.ID}.encode(), nil} {
		for range maxConnections + 8 {
			conn := connect(t, a, first)
			if conns = append(conns, conn); first != nil {
				_, err := conn.Read(make([]byte, 1))
				check(t, err)
			}
		}
	}
	c.must(adding(c.joiner("b").start()))
	for _, p := range []*pool{&a.keeper.greeting, &a.keeper.calling, &a.keeper.replicating} {
		p.mu.Lock()
		if len(p.conns) > maxConnections {
			t.Errorf("%d connections are held", len(p.conns))
		}
		p.mu.Unlock()
	}
	untilHangUp(t, conns[len(conns)-1])
	a.stop()
	for _, conn := range conns {
		untilHangUp(t, conn)
	}
}

func TestPeerThatIsDownIsNotLogged(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	leader := c.leader()
	before := len(leader.logged())
	down := without(leader.config.Name, "a", "b", "c")[0]
	c.stop(down)
	c.must(removing(down))
	if log := leader.logged()[before:]; strings.Contains(log, "WARN") || strings.Contains(log, "ERROR") {
		t.Errorf("logged:\n%s", log)
	}
}
