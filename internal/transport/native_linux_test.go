package transport

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func writerOf(s *Socket) *batchWriter { return s.writer.(*batchWriter) }

func TestInterleavedRunsAreMerged(t *testing.T) {
	s := mustOpen(t, native, loopback)
	x, y := netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("127.0.0.1:2")
	for _, size := range []int{100, 100, 100, 40, 100, 200, 200} {
		s.Queue(x, make([]byte, size))
		s.Queue(y, make([]byte, MaxDatagram))
	}
	var runs []int
	for _, m := range writerOf(s).pack(&s.queue) {
		runs = append(runs, int(m.header.Iovlen))
	}
	if want := []int{4, 1, 2, 7}; !slices.Equal(runs, want) {
		t.Errorf("runs of %v, want %v", runs, want)
	}
}

func TestRefusedMergeFallsBack(t *testing.T) {
	sender, receiver := listen(t, native, loopback), listen(t, native, loopback)
	sender.send(netip.MustParseAddrPort("127.0.0.1:0"), "bad", "bad")
	if !writerOf(sender.Socket).merging {
		t.Fatal("a bad destination turned merging off")
	}
	// Linux refuses to segment without checksums, as it does for some devices.
	if err := control(sender.inputs[0].conn, func(fd uintptr) error {
		return unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_NO_CHECK, 1)
	}); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		sender.send(receiver.LocalAddr(), "one", "two", "three", "seven")
		for _, text := range []string{"one", "two", "three", "seven"} {
			receiver.expect(t, text)
		}
	}
	if writerOf(sender.Socket).merging || sender.SendErrors() != 2 {
		t.Errorf("merging %v, %d send errors", writerOf(sender.Socket).merging, sender.SendErrors())
	}
}

// readAll reads a socket that is not being served, until count datagrams have come.
func readAll(t *testing.T, s *Socket, batch []Datagram, count int) {
	for count > 0 {
		got, err := s.inputs[0].reader.read(batch[:0])
		if err != nil {
			t.Fatalf("%d datagrams are missing: %v", count, err)
		}
		count -= len(got)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		sender, x, y := mustOpen(t, d, loopback), mustOpen(t, d, loopback), mustOpen(t, d, loopback)
		data, batch := make([]byte, MaxDatagram), make([]Datagram, 32)
		allocations := testing.AllocsPerRun(20, func() {
			for range 32 {
				sender.Queue(x.LocalAddr(), data)
				sender.Queue(y.LocalAddr(), data)
			}
			sender.Flush()
			readAll(t, x, batch, 32)
			readAll(t, y, batch, 32)
		})
		if allocations != 0 {
			t.Errorf("%v allocations a round", allocations)
		}
	})
}

func TestReceiveCapacityIsReal(t *testing.T) {
	eachDriver(t, func(t *testing.T, d driver) {
		for _, ordinary := range []bool{false, true} {
			sender, receiver := mustOpen(t, d, loopback), mustOpen(t, d, loopback)
			conn, capacity := receiver.inputs[0].conn, receiver.ReceiveCapacity()
			if ordinary {
				if err := conn.SetReadBuffer(212992); err != nil {
					t.Fatal(err)
				}
				if capacity, _ = receiveCapacity(conn); capacity != 184 {
					t.Errorf("an ordinary buffer holds %d", capacity)
				}
			}
			for range capacity {
				sender.Queue(receiver.LocalAddr(), make([]byte, MaxDatagram))
				sender.Flush() // Datagrams that come singly cost the most.
			}
			_ = conn.SetReadDeadline(time.Now().Add(patience))
			readAll(t, receiver, nil, capacity)
		}
	})
}

func TestOverlongDatagramIsOurOwnMistake(t *testing.T) {
	defer func() {
		if cause, _ := recover().(string); !strings.Contains(cause, "MaxDatagram") {
			t.Errorf("recovered %q", cause)
		}
	}()
	s := mustOpen(t, native, loopback)
	s.Queue(s.LocalAddr(), make([]byte, MaxDatagram+1))
}
