package e2e

import (
	"bytes"
	"flag"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/admin"
)

const (
	privateChannel = "private-channel"
	privateEvents  = 50
	mostRecorded   = 2000 // Datagrams.
)

var sealedSnapshot = flag.Bool("sealed-snapshot", false, "capture a sealed refill from a snapshot, not from the log alone")

// telltales are texts that a group with no secret puts on the wire.
var telltales = map[string]string{
	"a channel's name": privateChannel, "an event": "private event", "a large event": strings.Repeat(".", 16),
	"the roster's protocol": "groupserver roster", "the roster": subnet,
}

// overheard is what a group's own packets have shown.
type overheard struct {
	found     map[string]bool // Of telltales.
	bytes     map[byte]int    // By IP protocol.
	datagrams [][]byte        // The first ones, with their IP headers.
}

func destination(packet []byte) netip.Addr { return netip.AddrFrom4([4]byte(packet[16:20])) }

func (b *bridge) overhear(during func()) *overheard {
	o := &overheard{found: map[string]bool{}, bytes: map[byte]int{}}
	b.tap(func(packet []byte) {
		if len(packet) < 20 || packet[0]>>4 != 4 || destination(packet).String() == clientIP { // The test's clients use no TLS.
			return
		}
		o.bytes[packet[9]] += len(packet)
		for what, text := range telltales {
			if bytes.Contains(packet, []byte(text)) {
				o.found[what] = true
			}
		}
		if udpPayload(packet) != nil && len(o.datagrams) < mostRecorded {
			o.datagrams = append(o.datagrams, slices.Clone(packet))
		}
	}, during)
	return o
}

func (o *overheard) expectNothing(t *testing.T, leastUDP, leastTCP int) {
	t.Helper()
	if len(o.found) > 0 || o.bytes[unix.IPPROTO_UDP] < leastUDP || o.bytes[unix.IPPROTO_TCP] < leastTCP {
		t.Fatalf("the capture shows %v, and has these bytes by protocol: %v", o.found, o.bytes)
	}
}

func (g *group) foundAndPublish() {
	g.start()
	g.awaitWhole()
	g.awaitMulticast()
	s := openSocket(g.t, &g.front)
	for id := 1; id <= privateEvents; id++ {
		s.succeed(privateFrame(id, ""))
	}
}

func privateFrame(id int, padding string) string {
	return fmt.Sprintf(`{"op":"publish","id":%d,"channel":%q,"data":"private event%s"}`, id, privateChannel, padding)
}

// This is the control: it shows that the capture would find each telltale.
func TestACaptureShowsAllWithoutASecret(t *testing.T) {
	t.Parallel()
	if b := newBridge(t); b != nil {
		g := newGroup(t, 3, costly(b.multicast()))
		if o := b.overhear(func() { g.foundAndPublish(); g.publishBulk(1) }); len(o.found) != len(telltales) {
			t.Errorf("the capture shows only %v", o.found)
		}
	}
}

func TestSealedTrafficShowsNothingAndCannotBeReplayed(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	g := newGroup(t, 3, costly(b.multicast()))
	g.secure()
	recording := b.overhear(g.foundAndPublish)
	recording.expectNothing(t, privateEvents*100, 1000)
	g.expectDropped(privateEvents, func() { b.resend(recording.datagrams) })

	// The ring itself ignores what it has seen before. This publish it has never seen, and would carry out.
	withheld := b.withholdAPublish(g)
	g.expectDropped(privateEvents, func() { b.resend(altered(slices.Concat(withheld, recording.datagrams))) })
	g.kill(g.replicas...)
	g.serve(g.replicas...)
	g.awaitWhole()
	for range 2 { // The first time earns challenges, and the recording has old proofs.
		b.resend(slices.Concat(recording.datagrams, withheld))
	}

	if *sealedSnapshot {
		g.fillUntilSnapshot()
	} else {
		g.publishBulk(1)
	}
	refill := b.overhear(func() { g.refill(g.replicas[1]) })
	refill.expectNothing(t, 1000, client.MaxData/2) // State goes over TLS. A capture may drop packets.
	for _, n := range g.gateways() {
		if events := history(t, n, privateChannel); len(events) != privateEvents {
			t.Errorf("%s has %d events, and %d were answered", n.name, len(events), privateEvents)
		}
	}
	g.expectUnaccused(g.replicas[0], g.replicas[2])
}

// withholdAPublish returns the datagrams of a publish that no replica has received, and whose gateway is gone.
func (b *bridge) withholdAPublish(g *group) (datagrams [][]byte) {
	const padding = 800
	s := openSocket(b.t, &g.front)
	for _, r := range g.replicas {
		r.host.drop(b.t, sentBy(&g.front))
	}
	var seen atomic.Bool
	b.tap(func(packet []byte) {
		if len(udpPayload(packet)) > padding && netip.AddrFrom4([4]byte(packet[12:16])).String() == g.front.host.ip {
			datagrams = append(datagrams, slices.Clone(packet))
			seen.Store(true)
		}
	}, func() {
		s.send(privateFrame(1, strings.Repeat("x", padding)))
		await(b.t, func() error { return unless(seen.Load(), "the gateway has not sent the publish") })
	})
	g.front.signal(syscall.SIGKILL)
	g.front.wait()
	for _, r := range g.replicas {
		r.host.drop(b.t)
	}
	g.startFront()
	return datagrams
}

// altered flips one bit in each datagram, at places that vary.
func altered(packets [][]byte) (changed [][]byte) {
	for i, packet := range packets {
		packet = slices.Clone(packet)
		if payload := udpPayload(packet); len(payload) > 0 { // A knock has none.
			payload[i%len(payload)] ^= 1 << (i % 7)
			changed = append(changed, packet)
		}
	}
	return changed
}

// resend puts a group's own packets on its bridge again, with the addresses that they had.
func (b *bridge) resend(packets [][]byte) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_RAW)
	must(b.t, err)
	defer func() { _ = unix.Close(fd) }()
	must(b.t, unix.BindToDevice(fd, "br0"))
	for _, packet := range packets {
		header := len(packet) - len(udpPayload(packet))
		clear(packet[header-2 : header]) // No checksum, so that the system passes on altered ones too.
		must(b.t, unix.Sendto(fd, packet, 0, &unix.SockaddrInet4{Addr: destination(packet).As4()}))
	}
}

// expectDropped shows that what send sends arrives, and is refused.
func (g *group) expectDropped(least uint64, send func()) {
	g.t.Helper()
	dropped := func(s admin.Status) uint64 { return replicaIn(s, g.replicas[0]).Dropped }
	before := dropped(g.awaitStatus(&g.front, "a whole group", admin.Status.Whole))
	send()
	g.awaitStatus(&g.front, "the datagrams counted as dropped", func(s admin.Status) bool { return dropped(s) >= before+least })
}
