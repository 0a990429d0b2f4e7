package doctor

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

// drop loses the packets that match, for as long as the namespace lasts. Each test's rules name its own ports.
func drop(t *testing.T, format string, args ...any) {
	nft := exec.Command("nft", "-f", "-")
	nft.Stdin = strings.NewReader(`add table ip faults
add chain ip faults input { type filter hook input priority 0; }
add rule ip faults input ` + fmt.Sprintf(format, args...) + " drop\n")
	if output, err := nft.CombinedOutput(); err != nil {
		t.Fatalf("nft: %v: %s", err, output)
	}
}

func TestFaultsOfTheNetwork(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("nft"); err != nil {
		testenv.Missing(t, "no nft command (Debian: nftables)")
	}
	if !testenv.InNamespace(t) {
		return
	}
	// Every test shares this address, so each doctor also has to pass over other groups' cards.
	const multicast = "239.255.74.1:7500"
	planned := func(t *testing.T) (p *plan, a, b string) {
		p = newPlan(t)
		p.a.Multicast, p.a.Interface, p.b.Multicast, p.b.Interface = multicast, "lo", multicast, "lo"
		return p, p.a.Peers[0].port(), p.a.Peers[1].port()
	}
	together(t, map[string]func(*testing.T){
		"none": func(t *testing.T) {
			p, _, _ := planned(t)
			p.expect(t, "ok multicast", "ok udp", "ok tcp", "ok size")
		},
		"UDP one way": func(t *testing.T) {
			p, _, b := planned(t)
			drop(t, "udp dport %s", b)
			p.expect(t, "failed udp: datagrams from a do not reach b…through to 127.0.0.1:"+b, "ok tcp", "ok multicast")
		},
		"UDP both ways": func(t *testing.T) {
			p, a, b := planned(t)
			drop(t, "udp dport { %s, %s }", a, b)
			p.expect(t, "failed udp: datagrams from a", "failed udp: datagrams from b", "ok tcp", "ok clock")
		},
		"TCP one way": func(t *testing.T) {
			p, a, _ := planned(t)
			drop(t, "tcp dport %s", a)
			p.expect(t, "failed tcp: b cannot connect to a…through to 127.0.0.1:"+a, "ok udp")
		},
		"large datagrams": func(t *testing.T) {
			p, _, b := planned(t)
			drop(t, "udp dport %s meta length > 1227", b) // One byte short, with the headers.
			p.expect(t, "failed size: short datagrams from a reach b…MTU", "ok udp")
		},
		"some loss": func(t *testing.T) {
			p, a, b := planned(t)
			drop(t, "udp dport { %s, %s } numgen inc mod 5 == 0", a, b)
			p.expect(t, "ok udp", "ok size")
		},
		"multicast one way": func(t *testing.T) {
			p, _, b := planned(t)
			drop(t, "udp sport %s udp dport 7500", b)
			p.expect(t, "failed multicast: what b sends to "+multicast+" does not reach a…querier", "ok udp")
		},
		"multicast on one host only": func(t *testing.T) {
			p, _, _ := planned(t)
			p.b.Multicast = ""
			p.expect(t, "failed multicast: …unicast…the same --multicast")
		},
		"no such interface": func(t *testing.T) {
			config := Config{Name: "a", Peers: freePeers(t, "a"), Multicast: multicast, Interface: "eth9"}
			examine(t, config).expect(t, "failed ports: …no such interface", "failed address")
		},
		"UDP between two running replicas": func(t *testing.T) {
			g := newGroup(t, "", "a", "b", "c")
			g.start("a", "b", "c")
			eventually(t, g.visitor, whole)
			drop(t, "udp sport %s udp dport %s", g.visitor.Peers[0].port(), g.visitor.Peers[1].port())
			eventually(t, g.visitor, "failed udp: a and b both run, but are not in touch", "failed group: the group serves, but")
		},
		"TCP, then UDP to a running replica": func(t *testing.T) {
			g := newGroup(t, "", "a")
			g.start("a")
			port := g.visitor.Peers[0].port()
			drop(t, "tcp dport %s", port)
			eventually(t, g.visitor, "failed tcp: this host cannot connect to a: no answer", whole)
			drop(t, "udp dport %s", port)
			eventually(t, g.visitor, "failed address: no replica answers for a")
		},
		"multicast in a running group": func(t *testing.T) {
			g := newGroup(t, "", "a", "b")
			g.replica.Multicast, g.replica.Interface, g.visitor.Multicast = "239.255.74.2:7502", "lo", "239.255.74.2:7502"
			g.start("a", "b")
			g.visitor.URLs = []string{g.startGateway()}
			eventually(t, g.visitor, "ok multicast")
			drop(t, "udp dport 7502")
			eventually(t, g.visitor, "failed multicast: it does not reach every replica", "failed multicast: ws…has fallen back")
		},
	})
}
