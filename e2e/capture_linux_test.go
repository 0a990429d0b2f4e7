package e2e

import (
	byteorder "encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/groupserver/groupserver/internal/wire"
)

// traffic is what the hosts put on the wire, with how many times each thing was sent.
type traffic struct {
	tokens       map[tokenID]int
	requestBytes map[byteID]int
}

type tokenID struct {
	epoch      wire.Epoch
	generation wire.Generation
	hop        uint64
}

type byteID struct {
	sender wire.SenderID
	offset uint64
}

// copies is how many times the average thing was sent.
func copies[K comparable](sent map[K]int) float64 {
	total := 0
	for _, count := range sent {
		total += count
	}
	return float64(total) / float64(len(sent))
}

// capture counts what enters the bridge from its hosts while during runs.
func (b *bridge) capture(during func()) traffic {
	b.t.Helper()
	seen := traffic{tokens: map[tokenID]int{}, requestBytes: map[byteID]int{}}
	b.tap(seen.count, during)
	return seen
}

// tap passes on each packet that enters the bridge from its hosts while during runs.
func (b *bridge) tap(handle func(packet []byte), during func()) {
	b.t.Helper()
	everything := byteorder.NativeEndian.Uint16(byteorder.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, int(everything))
	must(b.t, err)
	defer func() { _ = unix.Close(fd) }()
	must(b.t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 8<<20))
	must(b.t, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
	wakeUp := unix.NsecToTimeval(pollInterval.Nanoseconds())
	must(b.t, unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &wakeUp))

	var over atomic.Bool
	var reader sync.WaitGroup
	defer reader.Wait()
	defer over.Store(true)
	reader.Go(func() {
		if err := b.readPackets(fd, &over, handle); err != nil {
			b.t.Errorf("capture: %v", err)
		}
	})
	during()
}

// readPackets reads until over is set and the socket is empty.
func (b *bridge) readPackets(fd int, over *atomic.Bool, handle func(packet []byte)) error {
	packet := make([]byte, 1<<16)
	for {
		flags := 0
		if over.Load() {
			flags = unix.MSG_DONTWAIT
		}
		n, from, err := unix.Recvfrom(fd, packet, flags)
		switch {
		case errors.Is(err, unix.EAGAIN) && flags != 0:
			return nil
		case errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR):
		case err != nil:
			return err
		case slices.Contains(b.ports, from.(*unix.SockaddrLinklayer).Ifindex):
			handle(packet[:n])
		}
	}
}

func (tr traffic) count(packet []byte) {
	switch _, message, _ := wire.Decode(udpPayload(packet)); m := message.(type) {
	case *wire.Token:
		tr.tokens[tokenID{m.Epoch, m.Generation, m.Hop}]++
	case *wire.Data:
		for i := range uint64(len(m.Bytes)) {
			tr.requestBytes[byteID{m.Sender, m.Offset + i}]++
		}
	}
}

// udpPayload returns nil for any packet but UDP over IPv4.
func udpPayload(packet []byte) []byte {
	const minIPHeader, udpHeader = 20, 8
	if len(packet) < minIPHeader || packet[0]>>4 != 4 || packet[9] != unix.IPPROTO_UDP {
		return nil
	}
	return packet[min(len(packet), 4*int(packet[0]&15)+udpHeader):]
}
