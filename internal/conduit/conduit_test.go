package conduit

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

var donorAddr = netip.MustParseAddrPort("127.0.0.1:1")

func fetch(serial uint64) []byte {
	return wire.Encode(nil, wire.Header{}, &wire.Fetch{Serial: serial, Spans: []wire.Span{{End: 1}}})
}

func piece(serial uint64) []byte {
	return wire.Encode(nil, wire.Header{}, &wire.Piece{Serial: serial, Size: wire.MaxChunk, Bytes: make([]byte, wire.MaxChunk)})
}

// replica is a Conduit whose connections are pipes to serve.
type replica struct {
	*Conduit
	inbox chan []byte
	dials atomic.Int32
}

func newReplica(t *testing.T, serve func(net.Conn)) *replica {
	r := &replica{inbox: make(chan []byte, 1<<14)}
	r.Conduit = New(Config{
		Dial: func(context.Context, string) (net.Conn, error) {
			r.dials.Add(1)
			near, far := net.Pipe()
			go serve(far)
			return near, nil
		},
		Receive: func(batch [][]byte) {
			for _, datagram := range batch {
				r.inbox <- slices.Clone(datagram)
			}
		},
	})
	t.Cleanup(r.Close)
	return r
}

func (r *replica) expect(t *testing.T, want ...[]byte) {
	t.Helper()
	synctest.Wait()
	if len(r.inbox) != len(want) {
		t.Fatalf("%d datagrams came, want %d", len(r.inbox), len(want))
	}
	for i := range want {
		if !bytes.Equal(<-r.inbox, want[i]) {
			t.Fatalf("datagram %d differs", i)
		}
	}
}

func TestEachFetcherGetsItsOwnPieces(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		donor := newReplica(t, nil)
		first, second := newReplica(t, donor.Serve), newReplica(t, donor.Serve)
		first.Queue(donorAddr, fetch(1))
		donor.expect(t, fetch(1))
		second.Queue(donorAddr, fetch(2))
		donor.expect(t, fetch(2))
		window := slices.Repeat([][]byte{piece(1)}, 1000)
		for _, p := range append(window, piece(2), piece(3)) {
			donor.Queue(netip.AddrPort{}, p)
		}
		first.expect(t, window...)
		second.expect(t, piece(2))

		time.Sleep(idleFor - time.Second)
		first.Queue(donorAddr, fetch(4))
		donor.expect(t, fetch(4))
		if first.dials.Load() != 1 || first.Queue(donorAddr, wire.Encode(nil, wire.Header{}, &wire.Installed{})) {
			t.Errorf("it dialed %d times, or took what is no transfer", first.dials.Load())
		}
		time.Sleep(idleFor + time.Second)
		synctest.Wait()
		if len(donor.accepted)+len(first.dialed)+len(second.dialed) != 0 {
			t.Error("an idle connection is kept")
		}
	})
}

func TestASilentConnectionIsReplacedThoughTheFetcherKeepsAsking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		donor := newReplica(t, nil)
		var healed atomic.Bool
		fetcher := newReplica(t, func(conn net.Conn) {
			if healed.Swap(true) {
				donor.Serve(conn)
			} else {
				_, _ = io.Copy(io.Discard, conn)
			}
		})
		for range 5 {
			fetcher.Queue(donorAddr, fetch(1))
			time.Sleep(answerWithin * 3 / 10)
		}
		donor.expect(t, fetch(1))
	})
}

func TestAFetcherThatDoesNotReadCostsABoundedBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		donor, stuck := newReplica(t, nil), newLine(wire.Giving)
		near, far := net.Pipe()
		go donor.Serve(far)
		stuck.put(fetch(1))
		_, _ = near.Write(stuck.backlog)
		donor.expect(t, fetch(1))
		for range 4 * maxBacklog / wire.MaxChunk {
			donor.Queue(netip.AddrPort{}, piece(1))
		}
		synctest.Wait()
		if held := len(donor.accepted[0].backlog); held > maxBacklog {
			t.Errorf("%d bytes wait", held)
		}
		_ = near.Close()
	})
}

func TestAFetcherCanSendNothingButFetches(t *testing.T) {
	for name, datagram := range map[string][]byte{
		"a piece":  piece(1),
		"an other": wire.Encode(nil, wire.Header{}, &wire.Installed{}),
		"too long": append(fetch(1), make([]byte, wire.MaxEncoded)...),
	} {
		synctest.Test(t, func(t *testing.T) {
			donor, l := newReplica(t, nil), newLine(wire.Giving)
			near, far := net.Pipe()
			go donor.Serve(far)
			l.put(datagram)
			_, _ = near.Write(l.backlog)
			_ = near.SetReadDeadline(time.Now().Add(time.Second))
			if _, err := near.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
				t.Errorf("%s: the connection gave %v", name, err)
			}
			donor.expect(t)
		})
	}
}

func FuzzSplit(f *testing.F) {
	seed := newLine(wire.Asking)
	seed.put(piece(1))
	seed.put(piece(2))
	f.Add(seed.backlog)
	f.Add(seed.backlog[:len(seed.backlog)-1])
	f.Fuzz(func(t *testing.T, b []byte) {
		batch, rest, ok := split(b, wire.Giving)
		again := newLine(wire.Asking)
		for _, datagram := range batch {
			again.put(datagram)
		}
		if ok && (len(rest) >= lengthSize+wire.MaxEncoded || !bytes.Equal(append(again.backlog, rest...), b)) {
			t.Errorf("%d datagrams and %d more bytes are not the input", len(batch), len(rest))
		}
	})
}

func FuzzServeParts(f *testing.F) {
	for _, kind := range []wire.SubjectKind{wire.FilePart, wire.CommittedRecords} {
		var request bytes.Buffer
		_ = wire.WriteBlock(&request, wire.Encode(nil, wire.Header{}, &wire.Fetch{Subject: wire.Subject{Kind: kind}}))
		f.Add(request.Bytes())
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		near, far := net.Pipe()
		defer near.Close()
		go func() { _, _ = io.Copy(io.Discard, far) }()
		go func() { _, _ = far.Write(b); _ = far.Close() }()
		ServeParts(near, func(subject wire.Subject) []byte {
			if subject.Kind != wire.SnapshotPart && subject.Kind != wire.FilePart {
				t.Errorf("a backup may read %+v", subject)
			}
			return nil
		})
	})
}
