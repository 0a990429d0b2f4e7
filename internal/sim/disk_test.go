//go:build !race

package sim

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

func TestD1PowerLossEverywhere(t *testing.T) {
	s := smallSetup(3)
	s.publishEvery, s.syncTime = 10*time.Millisecond, 5*time.Millisecond
	scenario(t, s, func(w *world) {
		for range 15 {
			for _, r := range w.replicas {
				r.kill(true)
			}
			w.heal()
			w.awaitAcks(1+w.random.IntN(50), 5*time.Second)
		}
	})
}

func TestD2StaleReplicasNeverFork(t *testing.T) {
	scenario(t, smallSetup(5), func(w *world) {
		for _, r := range w.named("de") {
			r.pause()
		}
		w.awaitView("abc", 3*time.Second)
		w.awaitAcks(20, 3*time.Second)
		w.replicas[0].kill(true)
		for _, r := range w.replicas[1:] {
			if r.paused {
				r.resume()
			} else {
				r.pause()
			}
		}
		w.expectSilence(5 * time.Second)
		w.replicas[0].start()
		w.awaitView("ade", 3*time.Second)
		w.awaitAcks(20, 5*time.Second)
	})
}

func (r *replica) filesIn(prefix string) []string {
	return slices.DeleteFunc(r.disk.Files(), func(name string) bool { return !strings.HasPrefix(name, prefix) })
}

// The roster's store is not simulated. Package roster and e2e damage that.
func TestD3DamageIsFoundAndRepaired(t *testing.T) {
	for _, prefix := range []string{"log/0", "promise", "identity", "state/snapshot", "state/files/"} {
		for _, fraction := range []float64{0, 0.5, 1, -0.5} { // Negative cuts it short.
			for _, running := range []bool{true, false} {
				t.Run(fmt.Sprintf("%s at %v running %v", strings.Trim(prefix, "/0"), fraction, running), func(t *testing.T) {
					scenario(t, smallSetup(3), func(w *world) { damageAndRepair(w, prefix, fraction, running) })
				})
			}
		}
	}
}

func damageAndRepair(w *world, prefix string, fraction float64, running bool) {
	w.run(3 * time.Second)
	victim := pick(w, w.replicas...)
	if !running {
		victim.kill(false)
	}
	id, name := victim.id, victim.filesIn(prefix)[0]
	victim.damage(name, max(fraction, -fraction), fraction < 0)
	victim.start()
	w.run(8 * time.Second)
	w.await(5*time.Second, w.lackingInRing)
	w.expectGapBelow(time.Second)
	w.expect(id == victim.id || len(victim.filesIn("damaged-")) > 0, "it has a new identity, and set nothing aside")
	w.expect(id == victim.id || !strings.HasPrefix(prefix, "state"), "damage to its state cost it its identity")

	// No damage is left: it comes through a restart as it is, and its vote is needed for all history.
	victim.kill(false)
	victim.rotten = false
	victim.start()
	w.await(5*time.Second, w.lackingInRing)
	w.replicas[(victim.name[0]-'a'+1)%3].kill(false)
	reader, complaints := w.addAgent(), w.timesLogged("stored state is damaged")
	reader.reads = w.ledger.channels[0]
	w.run(3 * time.Second)
	w.expect(reader.readUpTo+20 > reader.reads.last && w.timesLogged("stored state is damaged") == complaints, "history is still damaged")
}

func TestD4OneBadDiskStopsNobody(t *testing.T) {
	faults := map[string]func(r *replica){
		"full":        func(r *replica) { r.disk.SetCapacity(r.disk.Used()) },
		"failed sync": func(r *replica) { r.disk.FailNextSync() },
		"hung":        func(r *replica) { r.diskHung = true },
		"slow":        func(r *replica) { r.syncTime = 800 * time.Millisecond },
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			scenario(t, smallSetup(3), func(w *world) {
				victim, views := pick(w, w.replicas...), w.rules.views
				fault(victim)
				w.run(20 * time.Second)
				w.expectGapBelow(2500 * time.Millisecond)
				w.expect(w.rules.views > views && w.ledger.acks > 500, "it kept its place, or held the others to %d answers", w.ledger.acks)
				// What a failed sync left in the page cache must not have been trusted.
				for _, r := range w.replicas {
					r.kill(true)
				}
			})
		})
	}
}

func TestD4FullDisksRefuseAndHeal(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		w.ledger.mayBeFull = true
		for _, r := range w.replicas {
			r.disk.SetCapacity(r.disk.Used() + w.member.Reserve/2)
		}
		w.run(2 * time.Second)
		views, refusals := w.rules.views, w.ledger.refusals
		reader := w.addAgent()
		w.expectSilence(30 * time.Second)
		w.expect(w.ledger.refusals > refusals+500 && w.rules.views == views, "refusals stopped, or the ring did")
		w.expect(reader.readUpTo == reader.reads.last && reader.readUpTo > 0, "reading stopped")
		w.heal()
		w.awaitAcks(10, 3*time.Second)
	})
}

func TestD5WipedReplicaCountsForNothingUntilRefilled(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		a, b, c := w.replicas[0], w.replicas[1], w.replicas[2]
		w.run(8 * time.Second)
		a.wipe()
		a.start()
		w.awaitView("abc", 5*time.Second)
		w.expect(w.timesLogged("refilled from a snapshot") > 0, "it did not refill")

		c.kill(false)
		w.awaitView("ab", time.Second)
		w.awaitAcks(50, 5*time.Second)
		b.kill(true)
		a.wipe()
		a.start()
		c.start()
		w.expectSilence(10 * time.Second) // Only b has the last answered publishes.
	})
}

func TestD6RosterChangesUnderKillsAndPartitions(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		n := &nemesis{world: w}
		harm := func() {
			pick(w, (*nemesis).crash, (*nemesis).split, (*nemesis).layAmbush)(n, pick(w, w.replicas...))
			w.run(w.upTo(time.Second))
		}
		w.onSend = n.watch
		for _, old := range w.named("abc") {
			for w.join(); len(w.raft.joining) > 0; {
				harm()
			}
			for !w.raft.remove(old.entry()) {
				harm()
			}
		}
		n.over = true
		w.heal()
		w.awaitView("def", healingTime)
	})
}

// A step that is installed by some and then abandoned must not hide the old roster's ring from them.
func TestAbandonedRosterStepStrandsNobody(t *testing.T) {
	scenario(t, smallSetup(5), func(w *world) {
		a, b, c := w.replicas[0], w.replicas[1], w.replicas[2]
		w.onSend = func(_ *host, sent sentMessage) {
			if is[*wire.Install](sent.message) {
				w.net.isolate(a.host, c.host)
				w.net.cut[path{a.host, c.host}] = false
				w.onSend = nil
			}
		}
		w.expect(w.raft.remove(b.entry()), "the removal was refused")
		w.awaitView("bde", 5*time.Second)
		w.heal()
		w.awaitView("acde", 5*time.Second)
	})
}

// The first step's view begins and ends within one batch of datagrams. It was fully installed, so the next step may follow.
func TestRosterStepFollowsAViewThatEndsAtOnce(t *testing.T) {
	scenario(t, smallSetup(5), func(w *world) {
		a, c, d, e := w.replicas[0], w.replicas[2], w.replicas[3], w.replicas[4]
		c.syncTime, w.onSend = 20*time.Millisecond, func(from *host, sent sentMessage) {
			if from == c.host && is[*wire.Installed](sent.message) {
				a.pause()
				w.onSend = nil
			}
		}
		w.expect(w.raft.remove(e.entry()) && w.raft.remove(d.entry()), "a removal was refused")
		for end := w.now + 5*time.Second; !a.paused; w.run(time.Millisecond) {
			w.expect(w.now < end, "c installed no view")
		}
		c.terminate()
		w.run(5 * time.Millisecond)
		a.resume()
		w.awaitView("ab", 5*time.Second)
		w.expect(a.view().Roster.Version == 3, "the ring is under roster %d", a.view().Roster.Version)
		c.syncTime = w.syncTime
	})
}

func TestOutsiderFindsARingUnderARosterItNeverInstalled(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		a, b, c := w.replicas[0], w.replicas[1], w.replicas[2]
		c.kill(false)
		d := w.join()
		// At once, since raft takes no fourth replica after the view has lost c.
		w.expect(w.raft.change([]wire.Replica{a.entry(), b.entry(), c.entry(), d.entry()}), "the roster has not taken d")
		w.awaitView("abd", 5*time.Second)
		e := w.join()
		w.awaitView("abde", 5*time.Second)
		a.pause()
		w.awaitView("bde", 5*time.Second)
		// The next step needs a majority that only c can complete, and c has never heard of e.
		w.raft.rosters = append(w.raft.rosters, wire.Roster{Version: 4, Replicas: []wire.Replica{a.entry(), b.entry(), c.entry(), d.entry()}})
		w.expect(e.view() != nil, "e has gone too early")
		c.start()
		w.awaitView("bcd", 5*time.Second)
	})
}

func TestD7RefillOverASlowLinkUnderWrites(t *testing.T) {
	s := smallSetup(3)
	s.publishEvery = 20 * time.Millisecond
	scenario(t, s, func(w *world) {
		c := w.replicas[2]
		c.kill(false)
		w.run(15 * time.Second)
		c.bandwidth = 200_000 // About three times what is written, and a quarter of a minute for what is stored.
		c.start()
		w.run(2 * time.Second)
		c.kill(true)
		kept := len(c.filesIn("state/incoming/"))
		w.expect(kept > 0, "nothing was kept to resume from")
		c.start()
		w.await(time.Minute, func() string {
			w.expect(c.disk.Used() < 2*w.replicas[0].disk.Used(), "it uses %d bytes, and its donor %d", c.disk.Used(), w.replicas[0].disk.Used())
			return w.lackingInRing()
		})
		w.expectGapBelow(time.Second)
	})
}

func TestEachDamageToADiskIsDiagnosedOnce(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		victim := w.replicas[1]
		for round := uint64(1); round <= 3; round++ {
			victim.kill(false)
			victim.damage("promise", 0.5, false)
			victim.start()
			w.awaitDiagnosis(victim, round, healingTime)
			w.await(healingTime, w.lackingInRing)
			w.run(2 * time.Second)
			w.expect(w.diagnosis(victim.name).Count == round, "after %d faults: %+v", round, w.diagnosis(victim.name))
		}
	})
}
