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

// scenario runs a script on a serving group, under a few seeds. Every check of the
// simulator is on, and the group must be whole at the end with nothing lost.
func scenario(t *testing.T, s setup, script func(w *world)) {
	t.Helper()
	for seed := *from; seed < *from+*scenarioSeeds; seed++ {
		err := attempt(func() {
			w := newWorld(seed, s, traceWriter())
			w.await(5*time.Second, w.lackingInRing)
			w.awaitAcks(10, 5*time.Second)
			w.ledger.longestGap = 0
			script(w)
			w.settle()
		})
		if err != nil {
			t.Fatalf("%v\nreplay: go test ./internal/sim -run '^%s$' -from %d -scenario-seeds 1 -story", err, t.Name(), seed)
		}
	}
}

func (w *world) expect(ok bool, format string, args ...any) {
	if !ok {
		w.fail("script", format, args...)
	}
}

func (w *world) named(names string) (replicas []*replica) {
	for _, name := range names {
		replicas = append(replicas, w.replicas[name-'a'])
	}
	return replicas
}

// awaitView waits until just these replicas are in one view.
func (w *world) awaitView(names string, limit time.Duration) {
	w.await(limit, func() string {
		for _, r := range w.named(names) {
			if view := r.view(); view == nil || !slices.EqualFunc(view.Members, w.named(names), func(e wire.Replica, r *replica) bool { return e == r.entry() }) {
				return fmt.Sprintf("%s is in %v, not in a view of %s", r.name, view, names)
			}
		}
		return ""
	})
}

// expectGapBelow demands that publishes were answered throughout, since the last call.
func (w *world) expectGapBelow(limit time.Duration) {
	gap := max(w.ledger.longestGap, w.now-w.ledger.lastAckAt)
	w.expect(gap < limit, "nothing was answered for %v", gap)
	w.ledger.longestGap = 0
}

func (w *world) expectSilence(duration time.Duration) {
	w.run(100 * time.Millisecond) // What was decided before may still be on its way.
	before := w.ledger.acks
	w.run(duration)
	w.expect(w.ledger.acks == before, "%d publishes were answered with no majority", w.ledger.acks-before)
}

func (w *world) timesLogged(prefix string) (count int) {
	for message, n := range w.logged {
		if strings.HasPrefix(message, prefix) {
			count += n
		}
	}
	return count
}

func TestR1BadLinksLeaveOneStableMajority(t *testing.T) {
	cuts := map[string]func(w *world, a, b *replica){
		"both ways": func(w *world, a, b *replica) { w.net.sever(a.host, b.host); w.net.sever(b.host, a.host) },
		"one way":   func(w *world, a, b *replica) { w.net.sever(a.host, b.host) },
		"other way": func(w *world, a, b *replica) { w.net.sever(b.host, a.host) },
	}
	for name, cut := range cuts {
		t.Run(name, func(t *testing.T) {
			scenario(t, smallSetup(3), func(w *world) {
				cut(w, w.replicas[0], w.replicas[1])
				w.run(20 * time.Second)
				w.expect(w.rules.views <= 4, "%d views", w.rules.views)
				w.expectGapBelow(1500 * time.Millisecond)
				w.run(5 * time.Second)
				w.expectGapBelow(250 * time.Millisecond)
			})
		})
	}
	t.Run("delay spikes", func(t *testing.T) {
		scenario(t, smallSetup(3), func(w *world) {
			const spikes = 15
			for range spikes {
				w.replicas[1].extraDelay = 3 * time.Second
				w.run(3 * time.Second)
				w.replicas[1].extraDelay = 0
				w.run(time.Second)
			}
			w.expect(w.rules.views < 2*spikes, "%d views: a member that flaps should miss some turns", w.rules.views)
			w.expectGapBelow(2 * time.Second)
		})
	})
}

func TestR2RestartsAndKilledJoinersDoNotStopTheMajority(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		c := w.replicas[2]
		c.bandwidth, c.syncTime = 500_000, 20*time.Millisecond
		for range 50 {
			c.kill(w.chance(0.5))
			w.run(w.upTo(300 * time.Millisecond))
			c.start()
			w.run(w.upTo(pick(w, 150*time.Millisecond, time.Second)))
		}
		c.kill(false)
		w.awaitView("ab", 2*time.Second)
		w.expectGapBelow(2 * time.Second)
	})
}

func TestR3PausedMember(t *testing.T) {
	const timeout = 260 * time.Millisecond // three missed turns
	for _, pause := range []time.Duration{timeout / 2, 2 * timeout, 10 * timeout} {
		t.Run(pause.String(), func(t *testing.T) {
			scenario(t, smallSetup(3), func(w *world) {
				views, sleeper := w.rules.views, pick(w, w.replicas...)
				sleeper.pause()
				w.run(pause)
				sleeper.resume()
				w.run(2 * time.Second)
				w.expect(w.lackingInRing() == "", "%s", w.lackingInRing())
				w.expectGapBelow(2 * timeout)
				if pause < timeout {
					w.expect(w.rules.views == views, "a short pause changed the view")
					return
				}
				w.expect(w.rules.views == views+2, "%d view changes, not one out and one in", w.rules.views-views)
				w.expect(pause < time.Second || w.timesLogged("this replica was paused") == 1, "it did not log its pause")
			})
		})
	}
}

func TestClosedPortIsNoticedWithoutATimeout(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		victim := w.random.IntN(3)
		w.replicas[victim].kill(false)
		w.awaitView("abc"[:victim]+"abc"[victim+1:], 120*time.Millisecond)
	})
}

func TestRefusalsForALiveMemberAreIgnored(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		for _, r := range w.replicas {
			r.walled = true
		}
		w.replicas[0].terminate()
		w.replicas[0].start()
		w.awaitView("bc", time.Second)
		w.awaitView("abc", 5*time.Second)
		w.run(time.Second)
		views := w.rules.views
		w.replicas[1].pause()
		w.run(100 * time.Millisecond)
		w.replicas[1].resume()
		w.run(time.Second)
		w.expect(w.rules.views == views, "a short pause changed the view")
	})
}

func TestR4SevenStartInAnyOrderUnderLoss(t *testing.T) {
	scenario(t, smallSetup(7), func(w *world) {
		for _, r := range w.replicas {
			r.kill(true)
		}
		w.net.loss = 0.05
		for _, i := range w.random.Perm(7) {
			w.run(w.upTo(400 * time.Millisecond))
			w.replicas[i].start()
		}
		w.awaitView("abcdefg", 10*time.Second)
		w.awaitAcks(20, 5*time.Second)
	})
}

func TestR5MinorityAnswersNothingAndMergesPromptly(t *testing.T) {
	scenario(t, smallSetup(5), func(w *world) {
		stranded := w.gateways[1]
		w.net.isolate(w.replicas[3].host, w.replicas[4].host, stranded.host)
		w.run(100 * time.Millisecond)
		tried, commit := 0, w.replicas[3].member.Log().Commit()
		w.onSend = func(from *host, sent sentMessage) {
			if from == stranded.host && is[*wire.Data](sent.message) {
				tried++
			}
		}
		w.awaitView("abc", 3*time.Second)
		w.run(25 * time.Second)
		w.awaitAcks(5, 15*time.Second)
		w.expect(tried > 0 && !stranded.sender.Serving(stranded.now()), "the minority's gateway did not write, or says that it serves")
		w.expect(w.replicas[3].member.Log().Commit() == commit, "the minority committed")
		w.net.heal()
		w.awaitView("abcde", 2*time.Second)
	})
}

func TestR6FallsBackToUnicastAndReturns(t *testing.T) {
	s := smallSetup(5)
	s.multicast = true
	scenario(t, s, func(w *world) {
		views, g := w.rules.views, w.gateways[0]
		onUnicast := func() bool { status, _ := g.sender.Status(g.now()); return status.NoMulticast }
		w.expect(!onUnicast(), "it begins on unicast")
		w.net.noCast = true
		w.run(4 * time.Second)
		w.expectGapBelow(time.Second)
		w.expect(onUnicast() && w.timesLogged("multicast does not arrive") > 0, "nothing says that multicast is broken")
		w.run(15 * time.Second)
		w.expectGapBelow(200 * time.Millisecond)
		w.net.noCast = false
		w.run(12 * time.Second)
		w.expect(!onUnicast() && w.rules.views == views, "still on unicast, or after %d view changes", w.rules.views-views)
	})
}

// The network checks the size of every datagram, in every test.
func TestR7LargestMessageNeedsNoLargeDatagram(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		w.net.loss = 0.01
		w.agents[0].publish(1<<20 - 64)
		w.run(2 * time.Second)
	})
}

func TestR8FullLoadOnABadNetwork(t *testing.T) {
	s := smallSetup(3)
	s.publishEvery, s.agents = 2*time.Millisecond, 4
	s.member.CheckpointBytes, s.log.SegmentSize, s.hub.SegmentBytes = 1<<20, 1<<20, 1<<20
	scenario(t, s, func(w *world) {
		rate := func() int {
			before := w.ledger.acks
			w.run(500 * time.Millisecond)
			return w.ledger.acks - before
		}
		before := rate()
		w.net.loss, w.net.double, w.net.reorder = 0.2, 0.2, 0.2
		w.run(6 * time.Second)
		w.expectGapBelow(2 * time.Second)
		for _, r := range w.replicas {
			log := r.member.Log()
			w.expect(log.End().Index-log.Commit() <= 8, "%s holds %d open records", r.name, log.End().Index-log.Commit())
		}
		w.net.heal()
		w.await(15*time.Second, w.lackingInRing)
		w.run(500 * time.Millisecond)
		after := rate()
		w.expect(10*after > 8*before, "%d answers in half a second afterwards, and %d before", after, before)
	})
}

func TestR10PeerWithoutAnAddressAndThenANewOne(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		c := w.replicas[2]
		c.kill(false)
		c.unresolved = true
		w.awaitView("ab", time.Second)
		w.net.readdress(c.host)
		c.unresolved = false
		c.start()
		w.awaitView("abc", time.Second)
	})
}

func TestHungServiceIsDroppedAndTakenBack(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		w.replicas[0].serviceHung = true
		w.awaitView("bc", 8*time.Second)
		w.run(time.Second)
		w.expect(w.replicas[1].member.Log().State().Diagnosis("a").Fault.Reason == wire.Silent, "it was not named")
		w.expectGapBelow(time.Second)
	})
}

func TestC10LeaseOutlastsAnOutageButNotItsHolder(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		a, lease := w.replicas[0], w.member.Settings.Lease
		before := slices.Clone(a.member.Log().State().Senders)
		w.replicas[1].kill(false)
		w.replicas[2].kill(false)
		w.gateways[1].kill()
		w.expectSilence(3 * lease)
		w.replicas[1].start()
		w.run(lease / 2)
		w.expect(len(a.member.Log().State().Senders) == len(before), "a lease ended while there was no majority")
		w.run(lease)
		left := a.member.Log().State().Senders
		w.expect(len(left) == 1 && left[0].ID <= before[1].ID, "senders %v are left of %v", left, before)
	})
}

func TestC10DeadHolderExpiresThoughTheViewChangesEveryHalfLease(t *testing.T) {
	s := smallSetup(3)
	s.publishEvery = time.Second
	scenario(t, s, func(w *world) {
		for _, a := range w.agents {
			a.quiet = true
		}
		lease, views, live := w.member.Settings.Lease, w.rules.views, w.gateways[0].sender
		w.gateways[1].kill()
		for range 4 {
			w.run(lease / 2)
			w.replicas[2].terminate()
			w.replicas[2].start()
		}
		left := w.replicas[0].member.Log().State().Senders
		w.expect(w.rules.views >= views+4, "there were only %d view changes", w.rules.views-views)
		w.expect(len(left) == 1 && w.gateways[0].sender == live, "senders %v are left", left)
		w.agents[0].quiet = false
	})
}

func TestC11OneWrongClockDoesNotMoveTheStamp(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		for _, jump := range []time.Duration{time.Hour, -time.Hour} {
			w.replicas[1].clockError = jump
			w.run(time.Second)
			off := time.Duration(wallAtStart+w.now.Milliseconds()-w.replicas[0].member.Log().State().Stamp) * time.Millisecond
			w.expect(off.Abs() < 200*time.Millisecond, "the stamp is %v off", off)
		}
	})
}

func TestSlowCommitsAreNotTakenForBrokenMulticast(t *testing.T) {
	s := smallSetup(3)
	s.multicast, s.syncTime, s.publishEvery = true, 90*time.Millisecond, 500*time.Millisecond
	scenario(t, s, func(w *world) {
		for range 100 {
			w.run(200 * time.Millisecond)
			for _, g := range w.gateways {
				status, _ := g.sender.Status(g.now())
				w.expect(!status.NoMulticast, "%s has given up multicast", g.name)
			}
		}
	})
}

func TestR10LonelyReplicaNamesItsSilentPeers(t *testing.T) {
	scenario(t, smallSetup(3), func(w *world) {
		for _, r := range w.replicas {
			r.kill(false)
		}
		w.replicas[0].start()
		w.run(30 * time.Second)
		w.expect(w.timesLogged("outside the ring, and not hearing") == 1, "it is not logged once")
	})
}
