package transport

import (
	"bytes"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only ends a test that has already failed.
const patience = 20 * time.Second

func eachDriver(t *testing.T, test func(t *testing.T, d driver)) {
	t.Run("native", func(t *testing.T) { test(t, native) })
	t.Run("portable", func(t *testing.T) { test(t, portable) })
}

func mustOpen(t *testing.T, d driver, config Config) *Socket {
	t.Helper()
	s, err := open(config, d)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return s
}

// station is a socket that is being served.
type station struct {
	*Socket
	heard chan Datagram
}

func serve(t *testing.T, s *Socket) station {
	st, done := station{s, make(chan Datagram, 8192)}, make(chan struct{})
	go func() {
		defer close(done)
		s.Serve(func(batch []Datagram) {
			for _, d := range batch {
				d.Data = bytes.Clone(d.Data)
				st.heard <- d
			}
		})
	}()
	t.Cleanup(func() { s.Close(); <-done })
	return st
}

func listen(t *testing.T, d driver, config Config) station {
	t.Helper()
	return serve(t, mustOpen(t, d, config))
}

func (s station) expect(t *testing.T, want string) Datagram {
	t.Helper()
	select {
	case d := <-s.heard:
		if string(d.Data) != want {
			t.Fatalf("heard %d bytes %.20q, want %d bytes %.20q", len(d.Data), d.Data, len(want), want)
		}
		return d
	case <-time.After(patience):
		t.Fatalf("did not hear %.20q", want)
		return Datagram{}
	}
}

func (s station) send(to netip.AddrPort, texts ...string) {
	for _, text := range texts {
		s.Queue(to, []byte(text))
	}
	s.Flush()
}

var loopback = Config{Bind: "127.0.0.1:0"}

func TestInterleavedDatagramsKeepTheirBoundsAndOrder(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		sender := listen(t, d, loopback)
		receivers := []station{listen(t, native, loopback), listen(t, portable, loopback), listen(t, d, loopback)}
		random := rand.New(rand.NewPCG(1, 2))
		sizes, size := []int{0, 1, 7, 600, 1199, MaxDatagram}, 0
		for range 40 {
			want := make([][]string, len(receivers))
			for range random.IntN(150) {
				if random.IntN(8) == 0 {
					size = sizes[random.IntN(len(sizes))]
				}
				data := make([]byte, size)
				for i := range data {
					data[i] = byte(random.Uint32())
				}
				r := random.IntN(len(receivers))
				want[r] = append(want[r], string(data))
				sender.Queue(receivers[r].LocalAddr(), data)
				clear(data)
			}
			sender.Flush()
			for r, texts := range want {
				for _, text := range texts {
					if got := receivers[r].expect(t, text); got.From != sender.LocalAddr() || got.Multicast {
						t.Fatalf("from %v, multicast %v", got.From, got.Multicast)
					}
				}
			}
		}
	})
}

func TestRunsLongerThanOneMessageArrive(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		sender, receiver := listen(t, d, loopback), listen(t, d, loopback)
		for _, size := range []int{10, MaxDatagram} {
			var texts []string
			for i := range 140 {
				texts = append(texts, strings.Repeat(string(rune('0'+i%70)), size))
			}
			sender.send(receiver.LocalAddr(), texts...)
			for _, text := range texts {
				receiver.expect(t, text)
			}
		}
	})
}

func TestFullQueueFlushesItself(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		sender, receiver, sink := listen(t, d, loopback), listen(t, d, loopback), mustOpen(t, d, loopback)
		sender.Queue(receiver.LocalAddr(), []byte("first"))
		for range maxQueued {
			sender.Queue(sink.LocalAddr(), nil)
		}
		receiver.expect(t, "first")
	})
}

func TestBadDestinationsCostOthersNothing(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		sender, receiver := listen(t, d, loopback), listen(t, d, loopback)
		bad := []netip.AddrPort{{}, netip.MustParseAddrPort("127.0.0.1:0"), netip.AddrPortFrom(netip.IPv6Loopback(), receiver.LocalAddr().Port())}
		for _, text := range []string{"one", "two"} {
			for _, to := range bad {
				sender.Queue(to, []byte(text))
			}
			sender.Queue(receiver.LocalAddr(), []byte(text))
		}
		sender.Flush()
		receiver.expect(t, "one")
		receiver.expect(t, "two")
		if got := sender.SendErrors(); got != 6 {
			t.Errorf("%d send errors, want 6", got)
		}
	})
}

func TestOversizeDatagramIsPassedOn(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		receiver := listen(t, d, loopback)
		conn, err := net.Dial("udp", receiver.LocalAddr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		for _, text := range []string{strings.Repeat("x", 9000), "after"} {
			if _, err := conn.Write([]byte(text)); err != nil {
				t.Fatal(err)
			}
			receiver.expect(t, text)
		}
	})
}

func TestFlushAfterCloseCountsErrors(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		s := listen(t, d, loopback)
		s.Close()
		if s.send(s.LocalAddr(), "a", "b"); s.SendErrors() != 2 {
			t.Errorf("%d send errors, want 2", s.SendErrors())
		}
	})
}

func TestOpenNamesTheCause(t *testing.T) {
	links, err := net.Interfaces()
	if err != nil {
		t.Fatal(err)
	}
	link, taken := links[0].Name, mustOpen(t, native, loopback).LocalAddr().String()
	for want, config := range map[string]Config{
		"is in use":               {Bind: taken},
		"give HOST:PORT":          {Bind: "127.0.0.1"},
		"a multicast address; ":   {Bind: "239.77.0.1:0"},
		"not a multicast address": {Bind: loopback.Bind, Multicast: "127.0.0.1:7500", Interface: link},
		"with a port":             {Bind: loopback.Bind, Multicast: "239.77.0.1", Interface: link},
		"needs an interface":      {Bind: loopback.Bind, Multicast: "239.77.0.1:7500"},
		"no such interface":       {Bind: loopback.Bind, Multicast: "239.77.0.1:7500", Interface: "absent0"},
		"family mismatch":         {Bind: loopback.Bind, Multicast: "[ff15::77]:7500", Interface: link},
	} {
		if _, err := Open(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", config, err, want)
		}
	}
}
