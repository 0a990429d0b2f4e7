//go:build !race

package sim

import (
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

func guestSetup() setup {
	s := smallSetup(3)
	s.guest = true
	return s
}

// liars are the two places where a replica can compute wrongly.
var liars = map[string]func(r *replica) *lie{
	"built-in": func(r *replica) *lie { return &r.lie },
	"guest":    func(r *replica) *lie { return &r.guestLie },
}

func (w *world) diagnosis(name string) (latest logstate.Diagnosis) {
	for _, r := range w.replicas {
		if r.member != nil && r.member.Log().State().Diagnosis(name).Count > latest.Count {
			latest = r.member.Log().State().Diagnosis(name)
		}
	}
	return latest
}

func (w *world) awaitDiagnosis(r *replica, count uint64, limit time.Duration) logstate.Diagnosis {
	w.await(limit, func() string {
		if w.diagnosis(r.name).Count < count {
			return r.name + " is not named"
		}
		return ""
	})
	return w.diagnosis(r.name)
}

func (w *world) expectNoAccusation() {
	for _, r := range w.replicas {
		w.expect(w.diagnosis(r.name).Count == 0, "%s is accused: %+v", r.name, w.diagnosis(r.name))
	}
	w.expect(w.timesLogged("this replica was outvoted")+w.timesLogged("no majority can agree") == 0, "a replica was healed")
}

func (w *world) verified(r *replica) bool {
	g := w.gateways[0]
	_, own := g.sender.Status(g.now())
	return own[r.name].Verified
}

func TestV1UnreadDamageIsNamedAndHealed(t *testing.T) {
	for name, lieOf := range liars {
		t.Run(name, func(t *testing.T) {
			scenario(t, guestSetup(), func(w *world) {
				victim := w.replicas[1]
				for _, a := range w.agents {
					a.quiet, a.reads = true, w.ledger.channels[1] // Nobody reads the other.
					a.readUpTo = a.reads.last
					a.move()
				}
				w.run(time.Second)
				*lieOf(victim) = wrongState
				w.agents[0].publishOn(w.ledger.channels[0], 10)
				w.agents[0].call("")
				found := w.awaitDiagnosis(victim, 1, 20*time.Second)
				w.expect(found.Fault.Reason == wire.WrongState && found.Fault.Pos > 0, "the diagnosis is %+v", found)
				w.await(5*time.Second, w.lackingInRing)
				w.run(20 * time.Second)
				w.expect(w.verified(victim) && w.diagnosis(victim.name).Count == 1, "it is not found sound afterwards")
				w.agents[0].quiet = false
			})
		})
	}
}

func TestV1ComparisonThatDidNotHappenShowsAsUnverified(t *testing.T) {
	scenario(t, guestSetup(), func(w *world) {
		a, b, c := w.replicas[0], w.replicas[1], w.replicas[2]
		w.run(20 * time.Second)
		w.expect(w.verified(a) && w.verified(b) && w.verified(c), "a sound group is not verified")
		c.kill(false)
		b.guestLie = wrongState
		w.run(35 * time.Second)
		w.expect(!w.verified(a) && !w.verified(b) && !w.verified(c), "a tie on the state counts as verified")
		w.expectNoAccusation()
		w.expectGapBelow(time.Second)
		c.start()
		w.awaitDiagnosis(b, 1, 25*time.Second)
	})
}

// A wiped replica refills each time, from donors of which one may be wrong.
func TestV2EachReplicaIsOutvotedInTurn(t *testing.T) {
	for name, lieOf := range liars {
		t.Run(name, func(t *testing.T) {
			scenario(t, guestSetup(), func(w *world) {
				for i, liar := range w.replicas {
					*lieOf(liar) = lieOnce
					found := w.awaitDiagnosis(liar, 1, 2*time.Second)
					w.expect(found.Fault.Reason == wire.WrongOutput && liar.view() == nil || name == "built-in", "it is still in the ring, as %+v", found)
					w.await(5*time.Second, w.lackingInRing)
					w.expectGapBelow(time.Second)

					*lieOf(liar) = wrongState
					w.run(100 * time.Millisecond)
					w.replicas[(i+1)%3].wipe()
					w.replicas[(i+1)%3].start()
					w.awaitDiagnosis(liar, 2, 30*time.Second)
					w.await(healingTime, w.lackingInRing)
					w.ledger.longestGap = 0
				}
			})
		})
	}
}

func TestV2TieAnswersNothing(t *testing.T) {
	for name, lieOf := range liars {
		t.Run(name, func(t *testing.T) {
			scenario(t, guestSetup(), func(w *world) {
				w.replicas[2].kill(false)
				w.awaitView("ab", time.Second)
				liar := w.replicas[w.random.IntN(2)]
				*lieOf(liar) = lieAlways
				w.run(time.Second)
				counted, voided := w.calls.counted, w.calls.voided
				if g := w.gateways[0]; name == "built-in" {
					w.expectSilence(15 * time.Second)
					w.expect(!g.sender.Serving(g.now()), "a tie counts as serving")
				} else {
					w.run(15 * time.Second)
				}
				w.expect(w.calls.counted == counted && w.calls.voided == voided, "a call was answered")
				w.expectNoAccusation()
				w.replicas[2].start()
				w.awaitDiagnosis(liar, 1, 10*time.Second)
				w.awaitAcks(10, 10*time.Second)
			})
		})
	}
}

func TestV3RollingRestartsAccuseNobody(t *testing.T) {
	s := guestSetup()
	s.member.CheckpointRecords, s.publishEvery = 30, 20*time.Millisecond
	scenario(t, s, func(w *world) {
		for turn := range 15 {
			r := w.replicas[turn%3]
			r.terminate()
			w.run(w.upTo(500 * time.Millisecond))
			r.start()
			w.await(healingTime, w.lackingInRing)
			w.run(w.upTo(300 * time.Millisecond))
		}
		w.expectNoAccusation()
	})
}

func TestV4ReplayAfterEveryExpiryGivesTheSameDigest(t *testing.T) {
	s := guestSetup()
	// No checkpoint, so that it has to replay all rather than refill.
	s.member.CheckpointBytes, s.member.CheckpointRecords, s.member.CheckpointEvery = 1<<30, 1<<30, time.Hour
	s.publishEvery = 500 * time.Millisecond
	scenario(t, s, func(w *world) {
		w.replicas[2].kill(true)
		w.gateways[1].kill()
		c := w.gateways[0].accept(w.agents[0])
		c.write([]byte(`[{"op":"hello","agent":"brief","ttl_ms":1000},{"op":"channel.create","channel":"brief","max_age_ms":1000},{"op":"publish","channel":"brief","data":1}]`))
		w.run(time.Second)
		c.close()
		w.run(90 * time.Second)
		w.replicas[2].start()
		w.await(5*time.Second, w.lackingInRing)
		w.replicas[0].kill(false) // Now nothing leaves unless its digests agree.
		w.awaitAcks(10, 10*time.Second)
		w.expectNoAccusation()
		w.expect(w.timesLogged("refilled") == 0, "it did not replay")
	})
}

func TestPoisonIsUndoneAndConvictsNobody(t *testing.T) {
	for _, poison := range []string{poisonRandom, poisonCrash, poisonHang} {
		t.Run(poison, func(t *testing.T) {
			scenario(t, guestSetup(), func(w *world) {
				views := w.rules.views
				for round := 1; round <= 5; round++ {
					for _, kind := range []string{"", "", poison, "", ""} {
						w.agents[1].call(kind)
					}
					w.run(2500 * time.Millisecond)
					w.expect(w.calls.voided == round, "%d calls were voided in %d rounds", w.calls.voided, round)
				}
				w.expectNoAccusation()
				w.expect(w.rules.views == views, "the view changed")
			})
		})
	}
}

func TestRepeatedLiarStaysOutLongerEachTime(t *testing.T) {
	for name, lieOf := range liars {
		t.Run(name, func(t *testing.T) {
			scenario(t, guestSetup(), func(w *world) {
				liar := w.replicas[0]
				var absences []time.Duration
				for range 5 {
					*lieOf(liar) = lieOnce
					w.awaitView("bc", 2*time.Second)
					left := w.now
					w.await(healingTime, w.lackingInRing)
					absences = append(absences, w.now-left)
				}
				w.expect(absences[4] > absences[2] && absences[2] > absences[0] && absences[4] > 4*absences[0], "it was out for %v", absences)
			})
		})
	}
}

func TestConvictedReplicaIsTakenInToBreakATie(t *testing.T) {
	scenario(t, guestSetup(), func(w *world) {
		w.replicas[2].guestLie = lieAlways
		w.awaitView("ab", 2*time.Second)
		w.run(time.Second)
		w.replicas[1].lie = lieOnce
		w.awaitDiagnosis(w.replicas[1], 1, 10*time.Second)
		w.awaitAcks(10, 10*time.Second)
	})
}

func TestGuestsThatHangOutOfStepStillVoid(t *testing.T) {
	scenario(t, guestSetup(), func(w *world) {
		for _, a := range w.agents {
			a.quiet = true
		}
		w.run(time.Second)
		w.guestTimeout = 7 * time.Second
		for i, r := range w.replicas {
			r.juror.pause()
			w.after(time.Duration(i)*3*time.Second, r.juror.resume)
		}
		w.agents[0].call(poisonHang)
		w.run(20 * time.Second)
		w.expect(w.calls.voided == 1, "the call is not voided")
		w.expectNoAccusation()
		w.agents[0].quiet = false
	})
}

func TestNewcomersAreSoonVerified(t *testing.T) {
	s := smallSetup(3)
	s.member.CheckpointBytes, s.member.CheckpointRecords, s.member.CheckpointEvery = 1<<30, 1<<30, time.Minute
	scenario(t, s, func(w *world) {
		for _, r := range w.replicas {
			w.run(5 * time.Second)
			w.expect(w.verified(w.replicas[0]) && w.verified(w.replicas[1]) && w.verified(w.replicas[2]), "not all are verified")
			r.wipe()
			r.start()
			w.await(healingTime, w.lackingInRing)
		}
	})
}

func TestJurorsAreSeatedHoweverManyOfDeadIdentitiesLinger(t *testing.T) {
	s := guestSetup()
	s.member.Settings.Lease = time.Minute
	scenario(t, s, func(w *world) {
		for round := range 18 {
			r := w.replicas[round%3]
			r.wipe()
			r.start()
			w.run(200 * time.Millisecond)
			w.await(healingTime, w.lackingInRing)
		}
		w.agents[0].call("")
	})
}
