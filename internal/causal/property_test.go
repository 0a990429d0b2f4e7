package causal

import (
	"encoding/binary"
	"flag"
	"fmt"
	"hash/crc32"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	seeds     = flag.Uint64("seeds", 50, "how many seeds the property test runs")
	firstSeed = flag.Uint64("seed", 1, "the first of them")
)

// A trial publishes under faults, heals them, and demands that all comes to rest. It
// keeps its own account of what follows from what, which owes nothing to vector clocks.
type trial struct {
	*cluster
	random     *rand.Rand
	noHoldBack bool
	share      int // if not zero, so small that stalled peers are left behind
	loss       float64
	majority   bool
	sides      map[ID]int
	oneWay     bool

	watchers  []*watcher // one for each of the cluster's gateways
	events    []published
	trace     uint32
	violation string
}

type published struct {
	origin  ID
	past    *big.Int // the events that it follows from
	expired bool     // its gateway had been removed
}

type watcher struct {
	*gateway
	trial           *trial
	delivered, past big.Int
	gaps            map[ID]bool
	owedFrom        int // the first event after its first Sync, or -1
	startedPartly   bool
	rounds          map[Round]int // how many events there were when each was asked for
}

func (tr *trial) failf(format string, args ...any) {
	if tr.violation == "" {
		tr.violation = fmt.Sprintf(format, args...)
	}
}

// lacks reports that an event is neither delivered nor accounted for.
func (w *watcher) lacks(i int) bool {
	e := w.trial.events[i]
	return w.owedFrom >= 0 && i >= w.owedFrom && w.delivered.Bit(i) == 0 && !w.gaps[e.origin] && !e.expired
}

// lostBehindAGap reports that a dead gateway's event precedes one that a gap stands for, and that might have told of it.
func (w *watcher) lostBehindAGap(i int) bool {
	tr := w.trial
	for later, e := range tr.events {
		if e.past.Bit(i) == 1 && w.gaps[e.origin] && w.delivered.Bit(later) == 0 {
			return !tr.watcher(tr.events[i].origin).isMember()
		}
	}
	return false
}

func (w *watcher) Deliver(e Event) {
	tr, i := w.trial, int(binary.LittleEndian.Uint32(e.Body))
	switch {
	case w.delivered.Bit(i) == 1:
		tr.failf("doubled: event %d at gateway %d", i, w.id)
	case w.past.Bit(i) == 1:
		tr.failf("causal violation: event %d came to gateway %d after one that follows from it", i, w.id)
	}
	for j := range i {
		if tr.events[i].past.Bit(j) == 1 && w.lacks(j) && w.isMember() && !tr.noHoldBack && !w.lostBehindAGap(j) {
			tr.failf("silent loss: event %d came to gateway %d without %d", i, w.id, j)
		}
	}
	w.delivered.SetBit(&w.delivered, i, 1)
	w.past.Or(&w.past, tr.events[i].past).SetBit(&w.past, i, 1)
}

func (w *watcher) Gap(origin ID) {
	w.gaps[origin] = true
	if w.trial.share == 0 && !w.startedPartly && w.isMember() && w.trial.watcher(origin).isMember() {
		w.trial.failf("needless gap: in %d at gateway %d", origin, w.id)
	}
}

func (w *watcher) Synced(round Round, partial bool) {
	if round == 1 {
		w.owedFrom, w.startedPartly = len(w.trial.events), partial
	}
	for i := range w.rounds[round] {
		origin := w.trial.watcher(w.trial.events[i].origin)
		// The group tells a gateway of all earlier changes before it answers a subscribe.
		if !partial && w.lacks(i) && w.isMember() && origin.isMember() && !w.trial.noHoldBack {
			w.trial.failf("early sync: round %d of gateway %d ended without event %d", round, w.id, i)
		}
	}
	delete(w.rounds, round)
}

func (tr *trial) watcher(id ID) *watcher {
	return tr.watchers[slices.IndexFunc(tr.watchers, func(w *watcher) bool { return w.id == id })]
}

func (tr *trial) start() {
	w := &watcher{gateway: tr.admit(), trial: tr, gaps: map[ID]bool{}, owedFrom: -1, rounds: map[Round]int{}}
	w.listener = w
	tr.watchers = append(tr.watchers, w)
	tr.advance(w)
}

func (tr *trial) living() []*watcher {
	return slices.DeleteFunc(slices.Clone(tr.watchers), func(w *watcher) bool { return w.dead })
}

func (tr *trial) advance(w *watcher) {
	if tr.share != 0 {
		w.share = tr.share
	}
	if tr.noHoldBack {
		for _, o := range w.origins {
			for w.readHead(o) {
				w.deliverHead(o)
			}
		}
	}
	w.Advance(tr.now)
}

func (tr *trial) publish(w *watcher) {
	size := 4 + tr.random.IntN(40)
	if tr.chance(0.1) {
		size += tr.random.IntN(4 * maxChunk)
	}
	body := make([]byte, size)
	binary.LittleEndian.PutUint32(body, uint32(len(tr.events)))
	tr.events = append(tr.events, published{w.id, new(big.Int).Set(&w.past), !w.isMember()})
	if w.Publish(Event{Body: body}) != nil {
		tr.events = tr.events[:len(tr.events)-1]
	}
}

func (tr *trial) chance(p float64) bool { return tr.random.Float64() < p }

// act is what clients and faults do in one step.
func (tr *trial) act() {
	living := tr.living()
	w := living[tr.random.IntN(len(living))]
	switch {
	case tr.chance(0.4):
		tr.publish(w)
	case tr.chance(0.02) && tr.majority && w.isMember():
		w.applyChanges()
		w.rounds[w.Sync()] = len(tr.events)
	case tr.chance(0.02) && len(living) > 2:
		w.dead = true
		return
	case tr.chance(0.03) && tr.majority && len(living) < 6:
		tr.start()
	case tr.chance(0.004) && tr.majority && w.isMember() && len(tr.members) > 2:
		tr.expel(w.gateway) // It lives on, and does not know.
	case tr.chance(0.04) && tr.majority:
		tr.expelTheDead()
	case tr.chance(0.01):
		tr.majority = !tr.majority
	case tr.chance(0.015):
		tr.oneWay = tr.chance(0.3)
		sides := 1 + tr.random.IntN(3)
		for _, each := range living {
			tr.sides[each.id] = tr.random.IntN(sides)
		}
	}
	tr.advance(w)
}

func (tr *trial) expelTheDead() {
	for _, w := range tr.watchers {
		if w.dead && w.isMember() {
			tr.expel(w.gateway)
		}
	}
}

// parted makes side 2 a bridge between sides 0 and 1.
func (tr *trial) parted(p packet) bool {
	from, to := tr.sides[p.from.id], tr.sides[p.to.id]
	return from == 0 && to == 1 || from == 1 && to == 0 && !tr.oneWay
}

func (tr *trial) step() {
	tr.now += 4 * stepTime
	arriving := tr.flying
	tr.flying = nil
	tr.random.Shuffle(len(arriving), func(i, j int) { arriving[i], arriving[j] = arriving[j], arriving[i] })
	woken := map[ID]bool{}
	for _, p := range arriving {
		switch {
		case p.to.dead || tr.parted(p) || tr.chance(tr.loss):
		case tr.chance(2 * tr.loss):
			tr.flying = append(tr.flying, p)
		default:
			if tr.chance(tr.loss) {
				tr.flying = append(tr.flying, p)
			}
			tr.trace = crc32.Update(tr.trace, crc32.IEEETable, p.datagram)
			p.to.Receive(tr.now, addrOf(p.from.id), p.datagram)
			woken[p.to.id] = true
		}
	}
	for _, w := range tr.living() {
		if len(w.changes) > 0 && tr.majority && tr.chance(0.1) {
			w.applyChanges()
			woken[w.id] = true
		}
		if woken[w.id] || w.Deadline() <= tr.now {
			tr.advance(w)
		}
	}
}

func (tr *trial) heal() {
	tr.loss, tr.majority, tr.sides = 0, true, nil
	for _, w := range tr.watchers {
		w.dead = w.dead || !w.isMember()
	}
	tr.expelTheDead()
	tr.tellAll()
	for end := tr.now + 15*time.Second; tr.now < end && (len(tr.flying) > 0 || tr.unrest() != ""); {
		tr.step()
	}
	if problem := tr.unrest(); problem != "" {
		tr.failf("no progress: %s", problem)
	}
}

func (tr *trial) checkAgreement() {
	living := tr.living()
	for _, w := range living {
		if len(w.rounds) > 0 || w.owedFrom < 0 {
			tr.failf("no progress: gateway %d is still in a Sync", w.id)
		}
		for i, e := range tr.events {
			survives := slices.ContainsFunc(living, func(v *watcher) bool { return v.delivered.Bit(i) == 1 })
			// With nobody left behind, a gap excuses only what no survivor has.
			owed := tr.share == 0 && !w.startedPartly && i >= w.owedFrom && !e.expired
			if survives && (w.lacks(i) || owed && w.delivered.Bit(i) == 0) {
				tr.failf("no agreement: event %d of gateway %d never came to gateway %d", i, e.origin, w.id)
			}
		}
	}
}

func runTrial(t *testing.T, seed uint64, noHoldBack bool) *trial {
	tr := &trial{cluster: &cluster{t: t}, random: rand.New(rand.NewPCG(seed, 0)), noHoldBack: noHoldBack, majority: true, sides: map[ID]int{}}
	if tr.loss = 0.3 * tr.random.Float64(); seed%3 == 0 {
		tr.share = 2000
	}
	for range 3 + tr.random.IntN(3) {
		tr.start()
	}
	for range 500 {
		tr.act()
		tr.step()
	}
	tr.heal()
	tr.checkAgreement()
	return tr
}

func TestOrderAndProgressUnderFaults(t *testing.T) {
	var events, gateways, heldBack, gaps uint64
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		tr := runTrial(t, seed, false)
		if tr.violation != "" {
			t.Fatalf("%s\nreplay: go test ./internal/causal -run %s -seed %d -seeds 1", tr.violation, t.Name(), seed)
		}
		events += uint64(len(tr.events))
		for _, w := range tr.watchers {
			gateways, heldBack, gaps = gateways+1, heldBack+w.counters.HeldBack, gaps+w.counters.Gaps
		}
	}
	t.Logf("%d events among %d gateways: %d held back, %d gaps", events, gateways, heldBack, gaps)
}

func TestViolationIsFoundWithoutTheHoldBackQueue(t *testing.T) {
	for seed := uint64(1); seed <= 5; seed++ {
		if tr := runTrial(t, seed, true); !strings.HasPrefix(tr.violation, "causal violation") {
			t.Errorf("seed %d found %q", seed, tr.violation)
		}
	}
}

func TestEqualInputsGiveEqualDatagrams(t *testing.T) {
	if a, b := runTrial(t, 3, false), runTrial(t, 3, false); a.trace != b.trace {
		t.Fatalf("traces %x and %x", a.trace, b.trace)
	}
}
