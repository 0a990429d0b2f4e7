package doctor

import (
	"context"
	"errors"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/transport"
)

func TestAPlannedGroup(t *testing.T) {
	t.Parallel()
	old, next := secret.Generate(), secret.Generate()
	together(t, map[string]func(*testing.T){
		"is sound": func(t *testing.T) {
			p := newPlan(t)
			p.a.Secrets, p.b.Secrets = secrets(t, old), secrets(t, old)
			p.a.URLs = []string{"ws://" + freePeers(t, "gateway")[0].Addr}
			a, b := p.examine(t)
			a.expect(t, "ok ports", "ok udp: b", "ok tcp: b", "ok size", "ok secret: b has the same", "ok clock: b", "untested gateway")
			b.expect(t, "ok udp: a", "ok tcp: a", "ok size", "ok secret", "ok clock: a")
		},
		"has a doctor that comes late": func(t *testing.T) {
			p, late, result := newPlan(t), make(chan []string), make(chan chart)
			p.a.Waiting = func(names []string) { late <- names }
			go func() { result <- examine(t, p.a) }()
			if names := <-late; !slices.Equal(names, []string{"b"}) {
				t.Errorf("a waits for %v", names)
			}
			time.Sleep(patientRounds * roundEvery) // A replica would be given up on by now.
			examine(t, p.b).expect(t, "ok udp: a")
			(<-result).expect(t, "ok udp: b")
		},
		"has one that never comes, and a name that does not resolve": func(t *testing.T) {
			p := newPlan(t)
			p.a.Wait, p.a.Peers = 0, append(p.a.Peers, Peer{"c", "no..name:7401"})
			examine(t, p.a).expect(t, "failed address: nothing is heard of b…refused…Run doctor there", "failed address: …no..name:7401, does not resolve")
		},
		"has two secrets": func(t *testing.T) {
			p := newPlan(t)
			p.a.Secrets, p.b.Secrets = secrets(t, old), secrets(t, next)
			p.expect(t, "failed secret: …"+p.a.Secrets.Fingerprints()+"…same file", "ok udp")
		},
		"lacks a secret on one host": func(t *testing.T) {
			p := newPlan(t)
			p.a.Secrets = secrets(t, old)
			p.expect(t, "failed secret: …none")
		},
		"is amid a rotation": func(t *testing.T) {
			p := newPlan(t)
			p.a.Secrets, p.b.Secrets = secrets(t, old), secrets(t, old, next)
			p.expect(t, "warning secret: …work together")
		},
		"has skipped a step of one": func(t *testing.T) {
			p := newPlan(t)
			p.a.Secrets, p.b.Secrets = secrets(t, old), secrets(t, next, old)
			p.expect(t, "failed secret")
		},
		"has a wrong clock": func(t *testing.T) {
			p := newPlan(t)
			p.b.wall = func() time.Time { return time.Now().Add(90 * time.Minute) }
			a, b := p.examine(t)
			a.expect(t, "warning clock: b is 1h… ahead of this host…NTP")
			b.expect(t, "warning clock: a is 1h… behind this host")
		},
		"differs in its peers": func(t *testing.T) {
			p := newPlan(t)
			p.b.Peers = []Peer{{"z", p.a.Peers[0].Addr}, p.a.Peers[1]}
			p.a.Wait, p.b.Wait = 0, 0
			a, b := p.examine(t)
			a.expect(t, "failed peers: b takes this host for z", "failed udp: datagrams from a", "failed tcp: a cannot")
			b.expect(t, "failed udp: something at")
		},
		"lists one more on one host": func(t *testing.T) {
			p := newPlan(t)
			p.b.Wait, p.b.Peers = 0, append(freePeers(t, "c"), p.a.Peers...)
			a, _ := p.examine(t)
			a.expect(t, "failed peers: b lists other replicas")
		},
		"has small buffers": func(t *testing.T) {
			p := newPlan(t)
			p.a.Buffer, p.b.Buffer = transport.LeastBuffer, transport.LeastBuffer
			p.expect(t, "warning buffer: …Leave --socket-buffer out")
		},
		"finds its ports taken": func(t *testing.T) {
			peers := freePeers(t, "a", "gateway")
			taken, err := net.Listen("tcp", peers[1].Addr)
			must(t, err)
			defer taken.Close()
			examine(t, Config{Name: "a", Peers: peers[:1], Listen: peers[1].Addr}).expect(t, "ok ports: a", "failed ports: its gateway cannot start")
			examine(t, Config{Name: "gateway", Peers: peers[1:]}).expect(t, "failed ports: …its TCP port", "failed address")
		},
	})
}

// The limit belongs to the whole machine, so a test must not lower it.
func TestAnOrdinaryLinuxBufferIsBlamedOnTheSystem(t *testing.T) {
	var found findings
	found.judgeBuffer(184, 0)
	found.judgeBuffer(3640, 0)
	chartOf(found).expect(t, "warning buffer: a socket holds 184…net.core.rmem_max=4194304", "ok buffer: a socket holds 3640")
}

func TestASlowAnswerIsNotTakenForAWrongClock(t *testing.T) {
	var found findings
	found.judgeClock("b", 3*time.Second, 3*time.Second)
	chartOf(found).expect(t, "ok clock: b is within 6s")
}

func TestAnInterruptEndsTheWait(t *testing.T) {
	t.Parallel()
	ctx, interrupt := context.WithCancel(t.Context())
	config := newPlan(t).a
	config.Wait, config.Waiting = 24*time.Hour, func([]string) { interrupt() }
	if _, err := Examine(ctx, config); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
