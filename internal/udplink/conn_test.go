package udplink

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/testenv"
	"github.com/groupserver/groupserver/internal/transport"
)

// patience only ends a test that would otherwise hang.
const patience = time.Minute

func always() bool { return true }

// listen gives the connections of all its calls with one channel.
func listen(t *testing.T, config Config, ready func() bool, taken chan *Conn) *Listener {
	t.Helper()
	l, err := Listen(config)
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() { l.Serve(ready, func(c *Conn) { taken <- c }) })
	hung := time.AfterFunc(patience, l.Close)
	t.Cleanup(func() {
		hung.Stop()
		l.Close()
		serving.Wait()
	})
	return l
}

func connect(t *testing.T, config Config, taken chan *Conn) (agent, gateway *Conn) {
	t.Helper()
	agent, err := Dial(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { agent.Close() })
	select {
	case gateway = <-taken:
	case <-time.After(patience):
		t.Fatal("no listener took the connection")
	}
	return agent, gateway
}

func connectOnLoopback(t *testing.T) (agent, gateway *Conn) {
	taken := make(chan *Conn, 1)
	return connect(t, Config{Addr: listen(t, Config{Addr: "127.0.0.1:0"}, always, taken).Addr().String()}, taken)
}

// converse sends messages of every notable size each way.
func converse(t *testing.T, a, b *Conn) {
	t.Helper()
	data := make([]byte, MaxMessage)
	seeded(1)(data)
	for _, size := range []int{0, 1, maxDatagram, window + 1, MaxMessage} {
		for range 2 {
			written := make(chan error, 1)
			go func() { written <- a.WriteMessage(data[:size]) }()
			if got, err := b.ReadMessage(); err != nil || !bytes.Equal(got, data[:size]) || <-written != nil {
				t.Fatalf("of %d bytes, got %d and %v", size, len(got), err)
			}
			a, b = b, a
		}
	}
}

func TestUnicast(t *testing.T) {
	for bind, host := range map[string]string{"127.0.0.1:0": "localhost", "[::1]:0": "::1"} {
		t.Run(host, func(t *testing.T) {
			if probe, err := net.ListenPacket("udp", bind); err != nil {
				testenv.Missing(t, err.Error())
			} else {
				probe.Close()
			}
			taken := make(chan *Conn, 1)
			_, port, _ := net.SplitHostPort(listen(t, Config{Addr: bind}, always, taken).Addr().String())
			agent, gateway := connect(t, Config{Addr: net.JoinHostPort(host, port)}, taken)
			converse(t, agent, gateway)
		})
	}
}

func TestCloseUnblocksBothAndTellsThePeer(t *testing.T) {
	agent, gateway := connectOnLoopback(t)
	failures := make(chan error)
	go func() { failures <- agent.WriteMessage(make([]byte, MaxMessage)) }()
	go func() {
		_, err := agent.ReadMessage()
		failures <- err
	}()
	if _, err := ReadLength(gateway); err != nil { // The writer has begun, and cannot finish.
		t.Fatal(err)
	}
	agent.Close()
	for range 2 {
		if err := <-failures; !errors.Is(err, net.ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
	}
	if _, err := io.Copy(io.Discard, gateway); err != nil {
		t.Errorf("the peer got %v", err)
	}
}

func TestMessagesOverTheLimit(t *testing.T) {
	agent, gateway := connectOnLoopback(t)
	if err := agent.WriteMessage(make([]byte, MaxMessage+1)); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("writing: %v", err)
	}
	if _, err := gateway.Write(AppendLength(nil, MaxMessage+1)); err != nil {
		t.Fatal(err)
	}
	if _, err := agent.ReadMessage(); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("reading: %v", err)
	}
}

func TestOnlyAProvenAddressCostsMemory(t *testing.T) {
	l := listen(t, Config{Addr: "127.0.0.1:0"}, always, nil)
	hear := func(ready bool, b []byte) int {
		l.receive([]transport.Datagram{{From: l.Addr(), Data: b}}, func() bool { return ready })
		l.at.Lock()
		defer l.at.Unlock()
		return len(l.peers)
	}
	all := samples(t)
	for name, b := range all {
		if hear(true, b) != 0 {
			t.Fatalf("a stranger's %s made a connection", name)
		}
	}
	seek := mustDecode(t, all["seek"])
	open := encodeOpen(seek.id, seek.key, mustDecode(t, l.acceptor.offer(l.at.now(), l.Addr(), seek)).cookie)
	if unready, once, twice := hear(false, open), hear(true, open), hear(true, open); unready != 0 || once != 1 || twice != 1 {
		t.Errorf("%d connections while not ready, then %d and %d", unready, once, twice)
	}
}

func TestDialErrors(t *testing.T) {
	silent := listen(t, Config{Addr: "127.0.0.1:0"}, func() bool { return false }, nil).Addr().String()
	for addr, want := range map[string]string{
		"127.0.0.1": "HOST:PORT", ":7400": "HOST:PORT", "127.0.0.1:70000": "HOST:PORT", "239.77.0.2:7400": "--interface", silent: "deadline exceeded",
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		if _, err := Dial(ctx, Config{Addr: addr}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", addr, err, want)
		}
		cancel()
	}
}
