package e2e

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/groupserver/groupserver/internal/admin"
)

func TestR6MulticastStopsAndReturns(t *testing.T) {
	t.Parallel()
	for name, deaf := range map[string]func(*group) []*replica{
		"everywhere":     func(g *group) []*replica { return g.replicas },
		"at one replica": func(g *group) []*replica { return g.replicas[1:2] },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBridge(t)
			if b == nil {
				return
			}
			g := startGroup(t, 3, b.multicast())
			g.awaitMulticast()
			l := startLedger(g)
			l.advance()
			for _, r := range deaf(g) {
				r.host.drop(t, "ip daddr "+multicastIP)
			}
			for _, n := range g.gateways() {
				g.awaitStatus(n, "a whole group on unicast, and the reason", func(s admin.Status) bool {
					return s.Whole() && strings.HasPrefix(s.Transport, "unicast (multicast ")
				})
			}
			l.advance()
			g.publishBulk(1)

			for _, r := range deaf(g) {
				r.host.drop(t)
			}
			g.awaitMulticast()
			l.advance()
			l.verify()
		})
	}
}

func TestR7APathThatDropsLargePackets(t *testing.T) {
	t.Parallel()
	for transport, on := range transports {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			b := newBridge(t)
			if b == nil {
				return
			}
			g := newGroup(t, 3, costly(on(b)))
			narrow, others := g.replicas[1], []*node{&g.front, &g.replicas[0].node, &g.replicas[2].node}
			const tooLarge = " meta length > 1280"
			narrow.host.drop(t, sentBy(others...)+tooLarge)
			for _, n := range others {
				n.host.drop(t, sentBy(&narrow.node)+tooLarge)
			}
			expectLargeDropped(t, g.front.host, narrow.host)
			g.start()
			g.awaitWhole()

			g.kill(narrow) // It has to catch up over that path, too.
			g.publishBulk(1)
			g.awaitOut(narrow)
			g.serve(narrow)
			g.awaitWhole()
			g.kill(g.replicas[2]) // Now nothing is answered without it.
			must(t, g.publish(dial(t, &g.front), bulkChannel, largest(2)))
			g.expectBulk(&g.front, 2)
			g.expectBulk(&narrow.node, 2)
		})
	}
}

// expectLargeDropped is the control: it shows that the path is as narrow as the test says.
func expectLargeDropped(t *testing.T, from, to *host) {
	t.Helper()
	const fits = 1280 - 20 - 8 // Less the IP and UDP headers.
	var (
		receiver net.PacketConn
		sender   net.Conn
		err      error
	)
	to.within(func() { receiver, err = net.ListenPacket("udp", to.ip+":0") })
	must(t, err)
	defer receiver.Close()
	from.within(func() { sender, err = net.Dial("udp", receiver.LocalAddr().String()) })
	must(t, err)
	defer sender.Close()
	buffer := make([]byte, fits+1)
	for _, size := range []int{fits + 1, fits} {
		_, err = sender.Write(buffer[:size])
		must(t, err)
	}
	must(t, receiver.SetReadDeadline(time.Now().Add(patience)))
	if size, _, err := receiver.ReadFrom(buffer); size != fits {
		t.Fatalf("got %d bytes and error %v; want only the datagram of %d", size, err, fits)
	}
}

// The two groups have the same names for their replicas and channels, so only the group's identity tells them apart.
func TestR9TwoGroupsShareAMulticastAddress(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	var ledgers []*ledger
	for range 2 { // The second is founded amid the traffic of the first.
		l := startLedger(startGroup(t, 3, costly(b.multicast())))
		l.advance()
		ledgers = append(ledgers, l)
	}
	for _, l := range ledgers {
		g := l.group
		g.kill(g.replicas[0])
		g.awaitOut(g.replicas[0])
		g.serve(g.replicas[0])
		g.awaitWhole()
		g.awaitMulticast()
		g.awaitStatus(&g.front, "the other group heard and dropped", func(s admin.Status) bool {
			return !slices.ContainsFunc(s.Replicas, func(r admin.Replica) bool { return r.Dropped == 0 })
		})
		l.advance()
	}
	for _, l := range ledgers {
		l.verify()
	}
}

// directory is an /etc/hosts that only a test's hosts see, and their only source of names.
type directory struct {
	t   *testing.T
	dir string
}

func newDirectory(t *testing.T) directory {
	d := directory{t, t.TempDir()}
	d.write("hosts", "")
	d.write("nsswitch.conf", "hosts: files\n")
	d.write("resolv.conf", "nameserver 127.0.0.1\n")
	return d
}

func (d directory) write(file, text string) {
	must(d.t, os.WriteFile(filepath.Join(d.dir, file), []byte(text), 0o644))
}

func (d directory) list(replicas ...*replica) {
	var hosts string
	for _, r := range replicas {
		hosts += r.host.ip + " " + r.name + ".test\n"
	}
	d.write("hosts", hosts)
}

func (d directory) serve(h *host) *host {
	h.mount(d.t, d.dir, "/etc", "", unix.MS_BIND, "")
	return h
}

func TestR10NamesThatResolveLateOrMove(t *testing.T) {
	t.Parallel()
	b := newBridge(t)
	if b == nil {
		return
	}
	names, on := newDirectory(t), b.unicast()
	on.newHost = func() *host { return names.serve(b.newHost()) }
	g := newGroup(t, 3, on)
	const port = ":7401"
	for _, r := range g.replicas {
		r.addr, r.flags = r.name+".test"+port, []string{"--bind", port}
	}
	a, c := g.replicas[0], g.replicas[2]
	names.list(g.replicas[:2]...)
	g.start()
	for _, n := range g.gateways()[:3] {
		await(t, func() error {
			named := slices.ContainsFunc(strings.Split(n.log(), "\n"), func(line string) bool {
				return strings.Contains(line, "cannot resolve") && strings.Contains(line, c.addr)
			})
			return unless(named, "%s has not logged that %s does not resolve", n.name, c.addr)
		})
	}
	a.awaitLog("found")
	for _, r := range g.replicas {
		if strings.Contains(r.log(), "roster recorded") {
			t.Fatalf("%s has founded a group without c", r.name)
		}
	}

	names.list(g.replicas...)
	g.awaitWhole()
	l := startLedgerOn(g, [][]*node{{&g.front}, {&g.replicas[1].node}})
	l.advance()

	g.kill(c)
	g.awaitOut(c)
	moved := g.newNode()
	c.host, c.listen = moved.host, moved.listen
	names.list(g.replicas...)
	g.serve(c)
	g.awaitWhole()
	g.awaitStatus(&g.front, "c at its new address", func(s admin.Status) bool { return replicaIn(s, c).Addr == c.host.ip+port })
	g.kill(a) // Now c has to count.
	l.advance()
	l.verify()
}
