package relay

import (
	"cmp"
	"slices"
	"time"
)

// fitness says how well a member would relay. Less is better.
type fitness uint8

const (
	steady fitness = iota
	shaky          // it is on probation
	down
)

func (t *Tree) fitness(now time.Duration, m *member) fitness {
	switch {
	case m.down:
		return down
	case !t.IgnoreChurn && t.churn.onProbation(now, m.name, m.since):
		return shaky
	}
	return steady
}

// replan has a plan sent soon, with whatever else changes until then.
func (t *Tree) replan(now time.Duration) {
	t.changed = true
	t.reviewBy(now + planEvery)
}

func (t *Tree) reviewBy(at time.Duration) {
	if started := t.epoch > 0 || len(t.seats) >= threshold; started && (t.reviewAt == 0 || at < t.reviewAt) {
		t.reviewAt = at
	}
}

// review places the members, and sends the root a plan if anything has changed.
func (t *Tree) review(now time.Duration, out Output) {
	t.reviewAt = 0
	if len(t.seats) == 0 {
		t.root.appoint(0)
		t.confirm(t.feed.End())
		return
	}
	before := slices.Clone(t.seats)
	if t.IgnoreChurn {
		t.placeByAddress(now)
	} else {
		t.placeByChurn(now)
	}
	if slices.ContainsFunc(t.seats[:relayCount(len(t.seats))], func(m *member) bool { return t.fitness(now, m) != steady }) {
		t.reviewBy(now + reviewEvery)
	}
	if t.changed || !slices.Equal(before, t.seats) {
		t.sendPlan(now, out)
	}
}

func (t *Tree) sendPlan(now time.Duration, out Output) {
	t.epoch, t.changed, t.unawaited = t.epoch+1, false, noOffset
	plan := make(branch, len(t.seats))
	for i, m := range t.seats {
		plan[i] = m.seat
	}
	if plan[0].id != t.root.id {
		t.root.appoint(plan[0].id)
	}
	t.send(t.root.id, &note{kind: notePlan, offset: t.feed.Start(), epoch: t.epoch, branch: plan}, out)
	t.feedRoot(now, out)
}

// placeByChurn swaps each relay for a fitter leaf, while there is one. It moves nobody else,
// because a new link costs a handshake and forgets its pace.
func (t *Tree) placeByChurn(now time.Duration) {
	relays := relayCount(len(t.seats))
	leaves := t.candidates(now, relays)
	for i := 0; i < relays && len(leaves) > 0; i++ {
		if leaves[0].fitness < t.fitness(now, t.seats[i]) {
			t.swap(i, leaves[0].seat)
			leaves = leaves[1:]
		}
	}
	for i := 1; i < relays; i++ { // With no fit leaf, the root must still be the best there is.
		if t.fitness(now, t.seats[i]) < t.fitness(now, t.seats[0]) {
			t.swap(0, i)
		}
	}
}

func (t *Tree) placeByAddress(now time.Duration) {
	slices.SortFunc(t.seats, func(a, b *member) int {
		return cmp.Or(cmp.Compare(t.fitness(now, a), t.fitness(now, b)), a.addr.Compare(b.addr), cmp.Compare(a.id, b.id))
	})
}

type candidate struct {
	seat    int
	fitness fitness
	since   time.Duration
}

// candidates ranks the seats from the given one on. Of two that are equally fit, the one
// that has stayed longer is likelier to stay on.
func (t *Tree) candidates(now time.Duration, from int) []candidate {
	ranked := make([]candidate, 0, len(t.seats)-from)
	for i, m := range t.seats[from:] {
		ranked = append(ranked, candidate{from + i, t.fitness(now, m), max(m.since, t.churn.recent(now, m.name).struckAt)})
	}
	slices.SortFunc(ranked, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.fitness, b.fitness), cmp.Compare(a.since, b.since), cmp.Compare(a.seat, b.seat))
	})
	return ranked
}

// unseat removes a member. The best leaf takes a relay's seat, and the last takes a leaf's.
func (t *Tree) unseat(now time.Duration, m *member) {
	at, last := slices.Index(t.seats, m), len(t.seats)-1
	if relays := relayCount(len(t.seats)); at < relays {
		leaf := t.candidates(now, relays)[0].seat
		t.swap(at, leaf)
		at = leaf
	}
	t.swap(at, last)
	t.seats = slices.Delete(t.seats, last, last+1)
}

func (t *Tree) swap(i, j int) { t.seats[i], t.seats[j] = t.seats[j], t.seats[i] }
