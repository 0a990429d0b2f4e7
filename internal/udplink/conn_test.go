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

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/testenv"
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
	serving.Go(func() { l.Serve(secret.Fixed(secret.Set{sampleSecret}), ready, func(c *Conn) { taken <- c }) })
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
	data := make([]byte, maxMessage)
	seeded(1)(data)
	for _, size := range []int{0, 1, maxDatagram, window + 1, maxMessage} {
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
	go func() { failures <- agent.WriteMessage(make([]byte, maxMessage)) }()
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
	if err := agent.WriteMessage(make([]byte, maxMessage+1)); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("writing: %v", err)
	}
	if _, err := gateway.Write(AppendLength(nil, maxMessage+1)); err != nil {
		t.Fatal(err)
	}
	if _, err := agent.ReadMessage(); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("reading: %v", err)
	}
}

func TestDialTakesOnlyAGatewayThatProvesItsKey(t *testing.T) {
	taken := make(chan *Conn, 1)
	config := Config{Addr: listen(t, Config{Addr: "127.0.0.1:0"}, always, taken).Addr().String(), Trusted: keysOf(newSecret())}
	// The error comes only once time is up, and a busy machine may need more of it for the answer.
	for wait := 100 * time.Millisecond; ; wait *= 2 {
		ctx, cancel := context.WithTimeout(t.Context(), wait)
		_, err := Dial(ctx, config)
		if cancel(); errors.Is(err, ErrUnproven) {
			break
		} else if err == nil || wait > patience {
			t.Fatalf("got %v", err)
		}
	}
	if len(taken) > 0 {
		t.Error("the agent completed the handshake")
	}
	other := config.Trusted
	config.Trusted = keysOf(newSecret(), sampleSecret)
	if agent, _ := connect(t, config, taken); !agent.Proves(keysOf(sampleSecret)) || agent.Proves(other) || agent.Proves(nil) {
		t.Error("the connection proves the wrong keys")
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
