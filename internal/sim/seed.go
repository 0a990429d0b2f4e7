package sim

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/member"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wal"
	"github.com/groupserver/groupserver/internal/wire"
)

// healingTime is how long a healed world may take to be whole again. A replica that has flapped waits longest.
const healingTime = 30 * time.Second

// Run simulates one seed, which draws the group's shape and its own mix of faults.
// It returns the first violation. Trace may be nil.
func Run(seed uint64, trace io.Writer) error {
	return attempt(func() { simulate(seed, trace) })
}

func simulate(seed uint64, trace io.Writer) *world {
	w := newWorld(seed, drawSetup(seed), trace)
	w.note("%+v", w.setup)
	n := &nemesis{world: w}
	w.onSend = n.watch
	share := pick(w, 0.2, 0.5, 1)
	for len(n.strikes) == 0 {
		n.strikes = slices.DeleteFunc(slices.Clone(faults), func(func(*nemesis, *replica)) bool { return !w.chance(share) })
	}
	pace := pick(w, 100*time.Millisecond, 400*time.Millisecond, time.Second)
	w.run(w.upTo(500 * time.Millisecond))
	for end := w.now + pick(w, 3*time.Second, 6*time.Second, 12*time.Second); w.now < end; w.run(w.upTo(2 * pace)) {
		pick(w, n.strikes...)(n, pick(w, w.replicas...))
	}
	n.over = true
	w.settle()
	return w
}

// smallSetup shrinks every size, so that a few seconds see many snapshots, segments and pages.
func smallSetup(replicas int) setup {
	settings := logstate.DefaultSettings
	settings.CongestedAt = 64 << 10
	return setup{
		replicas: replicas, gateways: 2, agents: 3, buffer: 184,
		syncTime: time.Millisecond, publishEvery: 50 * time.Millisecond, largest: 3000, guestTimeout: 700 * time.Millisecond,
		member: member.Options{Settings: settings, CheckpointBytes: 32 << 10, CheckpointRecords: 200, CheckpointEvery: 8 * time.Second, Reserve: 1 << 20},
		log:    wal.Options{SegmentSize: 16 << 10},
		hub:    hub.Options{SegmentBytes: 16 << 10, IndexBits: 2, PageBytes: 8 << 10},
	}
}

func drawSetup(seed uint64) setup {
	w := &world{random: rand.New(rand.NewPCG(seed, 2))}
	s := smallSetup(pick(w, 1, 2, 3, 3, 3, 3, 3, 4, 5, 5, 5, 7))
	s.gateways, s.agents, s.multicast = pick(w, 1, 2, 3), pick(w, 2, 3, 4), w.chance(0.5)
	s.guest = w.chance(0.5)
	s.buffer, s.syncTime = pick(w, 32, 184, 4000), pick(w, 300*time.Microsecond, 2*time.Millisecond, 10*time.Millisecond)
	s.publishEvery, s.largest = pick[time.Duration](w, 20, 80, 80, 400)*time.Millisecond, pick(w, 100, 3000, 3000, 40_000)
	s.member.Settings.Lease = pick(w, 2*time.Second, 10*time.Second)
	s.member.CheckpointRecords = pick[wire.Index](w, 20, 200, 2000)
	s.member.CheckpointBytes = pick[int64](w, 16<<10, 256<<10)
	if w.chance(0.12) {
		s.readers = 8 + w.random.IntN(4)
	}
	if w.chance(0.2) {
		s.talkers, s.gateways = pick(w, 3, 4), max(s.gateways, 3)
	}
	s.member.OverlapBytes = pick(w, 1, 1, 2000, 0)
	return s
}

// heal ends every fault, and starts all that is down.
func (w *world) heal() {
	w.note("all is healed")
	w.net.heal()
	for _, r := range w.replicas {
		r.syncTime, r.diskHung, r.serviceHung, r.unresolved = w.syncTime, false, false, false
		r.lie, r.guestLie = honest, honest
		r.disk.Heal()
		r.disk.SetCapacity(0)
		r.resume()
		r.start()
	}
	for _, g := range w.gateways {
		g.resume()
		g.start()
	}
}

// settle heals the world and demands that it mends itself: all replicas back in one
// view, new publishes answered, and every event read, by old readers and by new ones.
func (w *world) settle() {
	w.heal()
	w.await(w.ringHealingTime(), w.lackingInRing)
	w.awaitAcks(3, healingTime)
	for range w.ledger.channels {
		w.addAgent()
	}
	for _, a := range w.agents {
		a.quiet = true
	}
	w.talk.windDown(w)
	w.await(healingTime, w.ledger.lacking)
	w.await(healingTime, w.talk.lacking)
	w.await(w.ringHealingTime(), w.lackingInRing)
}

// ringHealingTime is longer only for a guest that was convicted seven times or more, since its probation doubles with each.
func (w *world) ringHealingTime() time.Duration {
	const firstProbation, maxProbation, restart = 500 * time.Millisecond, 10 * time.Minute, 5 * time.Second
	limit := healingTime
	for _, r := range w.replicas {
		limit = max(limit, restart+timing.Doubled(firstProbation, max(len(r.convictedAt)-1, 0), maxProbation))
	}
	return limit
}

func (w *world) awaitAcks(more int, limit time.Duration) {
	wanted := w.ledger.acks + more
	w.await(limit, func() string {
		if w.ledger.acks < wanted {
			return "publishes are not answered"
		}
		return ""
	})
}

// lackingInRing names a replica of the latest roster that is not in a view of that whole roster.
func (w *world) lackingInRing() string {
	roster := w.raft.latest()
	for _, entry := range roster.Replicas {
		r := w.replicas[entry.Name[0]-'a']
		if view := r.view(); r.id != entry.ID || view == nil || view.Roster.Version != roster.Version || !slices.Equal(view.Members, roster.Replicas) {
			return fmt.Sprintf("%s is not in a view of the whole roster %v, but in %v", r.name, roster, view)
		}
	}
	return ""
}
