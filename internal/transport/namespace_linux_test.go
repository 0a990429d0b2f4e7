package transport

import (
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

func eachDriverInNamespace(t *testing.T, test func(t *testing.T, d driver)) {
	eachDriver(t, func(t *testing.T, d driver) {
		if testenv.InNamespace(t) {
			test(t, d)
		}
	})
}

func run(t *testing.T, lines ...string) {
	t.Helper()
	for _, line := range lines {
		words := strings.Fields(line)
		if output, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
			testenv.Missing(t, fmt.Sprintf("%s: %v: %s", line, err, output))
		}
	}
}

// addLink makes the interface "wire", whose other end leads nowhere.
func addLink(t *testing.T) {
	t.Helper()
	run(t, "ip link add wire type veth peer name far", "ip link set far up", "ip link set wire up",
		"ip address add 10.77.0.1/24 dev wire", "ip address add fe80::77/64 dev wire nodad",
		"ip -6 route replace multicast ff00::/8 dev wire table local")
}

// checkGroup multicasts from a mere sender to two members, which answer it.
func checkGroup(t *testing.T, d driver, config Config) {
	t.Helper()
	sender := listen(t, d, config)
	config.Join = true
	members := []station{listen(t, d, config), listen(t, d, config)}
	sender.send(sender.Group(), "one", "two")
	sender.send(sender.Group(), "last")
	for _, m := range members {
		got := m.expect(t, "one")
		m.expect(t, "two")
		m.expect(t, "last")
		if !got.Multicast || got.From.Addr().IsUnspecified() || got.From.Port() != sender.LocalAddr().Port() {
			t.Errorf("%+v: from %v, multicast %v", config, got.From, got.Multicast)
		}
		if m.send(got.From, "answer"); sender.expect(t, "answer").Multicast {
			t.Errorf("%+v: the answer counts as multicast", config)
		}
		m.Close()
	}
}

func TestMulticastOnLoopback(t *testing.T) {
	eachDriverInNamespace(t, func(t *testing.T, d driver) {
		for _, bind := range []string{"127.0.0.1:0", "0.0.0.0:0", ":0"} {
			checkGroup(t, d, Config{Bind: bind, Multicast: "239.77.0.1:7500", Interface: "lo"})
		}
	})
}

func TestMulticastOnALink(t *testing.T) {
	eachDriverInNamespace(t, func(t *testing.T, d driver) {
		addLink(t)
		for group, binds := range map[string][]string{
			"239.77.0.1:7500": {"10.77.0.1:0", ":0"},
			"[ff15::77]:7500": {"[fe80::77%wire]:0", ":0"},
			"[ff12::77]:7500": {"[::]:0"},
		} {
			for _, bind := range binds {
				checkGroup(t, d, Config{Bind: bind, Multicast: group, Interface: "wire"})
			}
		}
		if _, err := open(Config{Bind: "127.0.0.1:0", Multicast: "239.77.0.1:7500", Interface: "wire"}, d); err == nil {
			t.Error("a loopback address may multicast on a link")
		}
	})
}

func TestOtherGroupsAndInterfacesAreNotHeard(t *testing.T) {
	eachDriverInNamespace(t, func(t *testing.T, d driver) {
		addLink(t)
		var members []station
		for _, place := range [][2]string{{"239.77.0.1:7500", "lo"}, {"239.77.0.2:7500", "lo"}, {"239.77.0.1:7500", "wire"}} {
			members = append(members, listen(t, d, Config{Bind: ":0", Multicast: place[0], Interface: place[1], Join: true}))
		}
		for range 2 {
			for i, m := range members {
				m.send(m.Group(), fmt.Sprint(i))
				m.expect(t, fmt.Sprint(i))
			}
		}
	})
}

func TestGroupMayHaveTheUnicastPort(t *testing.T) {
	if !testenv.InNamespace(t) {
		return
	}
	config := Config{Bind: "127.0.0.1:7500", Multicast: "239.77.0.1:7500", Interface: "lo", Join: true}
	s := listen(t, native, config)
	for _, to := range []netip.AddrPort{s.Group(), s.LocalAddr()} {
		if s.send(to, "hello"); s.expect(t, "hello").Multicast != (to == s.Group()) {
			t.Errorf("a datagram to %v is marked wrongly", to)
		}
	}
	config.Bind, config.Multicast = ":7501", "239.77.0.1:7501"
	if _, err := Open(config); err == nil || !strings.Contains(err.Error(), "a port of its own") {
		t.Errorf("on the wildcard address: got %v", err)
	}
}

func TestWildcardSpeaksBothFamilies(t *testing.T) {
	eachDriverInNamespace(t, func(t *testing.T, d driver) {
		both := listen(t, d, Config{Bind: ":0"})
		for _, bind := range []string{"127.0.0.1:0", "[::1]:0"} {
			peer := listen(t, d, Config{Bind: bind})
			both.send(peer.LocalAddr(), "ping", "ping")
			peer.send(peer.expect(t, "ping").From, "pong")
			peer.expect(t, "ping")
			if from := both.expect(t, "pong").From; from != peer.LocalAddr() {
				t.Errorf("from %v, want %v", from, peer.LocalAddr())
			}
		}
	})
}

// Datagrams for a neighbour that never answers ARP stay charged to the send buffer.
func TestFullSendBufferDropsInsteadOfBlocking(t *testing.T) {
	eachDriverInNamespace(t, func(t *testing.T, d driver) {
		addLink(t)
		sender, receiver := listen(t, d, Config{Bind: ":0"}), listen(t, d, loopback)
		setBuffer := func(size int) {
			if err := sender.inputs[0].conn.SetWriteBuffer(size); err != nil {
				t.Fatal(err)
			}
		}
		setBuffer(8 << 10)
		for range 200 {
			sender.Queue(netip.MustParseAddrPort("10.77.0.2:7500"), make([]byte, MaxDatagram))
		}
		if sender.Flush(); sender.SendErrors() == 0 {
			t.Error("nothing was dropped")
		}
		setBuffer(wantedBuffer)
		sender.send(receiver.LocalAddr(), "after")
		receiver.expect(t, "after")
	})
}
