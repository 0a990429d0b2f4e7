package sim

import (
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// nemesis does harm, within what the guarantees cover.
type nemesis struct {
	*world
	over     bool
	ambush   func(wire.Message) bool  // the next replica to send such a message is struck
	ambushed func(*nemesis, *replica) // how; nil for at random
	strikes  []func(*nemesis, *replica)
}

// faults are all the kinds. Each seed draws some of them.
var faults = []func(*nemesis, *replica){
	(*nemesis).crash, (*nemesis).crash, (*nemesis).blackout, (*nemesis).stop, (*nemesis).freeze,
	(*nemesis).split, (*nemesis).cutOff, (*nemesis).cutLinks, (*nemesis).spoilNetwork, (*nemesis).delay, (*nemesis).breakMulticast,
	(*nemesis).refuseKnocks,
	(*nemesis).jumpClock, (*nemesis).slowDisk, (*nemesis).hangService, (*nemesis).failSync, (*nemesis).fillDisk, (*nemesis).rot, (*nemesis).wipe,
	(*nemesis).changeRoster, (*nemesis).harmGateway, (*nemesis).moveAgent, (*nemesis).mislead, (*nemesis).mislead, (*nemesis).spoilAcrossBlackout,
	(*nemesis).poison, (*nemesis).layAmbush, (*nemesis).layAmbush,
}

// spell draws how long a fault lasts: often around the protocol's timeouts, and sometimes beyond a lease.
func (n *nemesis) spell() time.Duration {
	return n.upTo(pick(n.world, 20*time.Millisecond, 150*time.Millisecond, 600*time.Millisecond, 600*time.Millisecond, 4*time.Second))
}

func (n *nemesis) later(undo func()) { n.after(n.spell(), undo) }

func (n *nemesis) crash(r *replica) {
	r.kill(n.chance(0.6))
	n.later(r.start)
}

func (n *nemesis) blackout(*replica) {
	for _, r := range n.replicas {
		r.kill(true)
		n.later(r.start)
	}
}

func (n *nemesis) stop(r *replica) {
	r.terminate()
	n.later(r.start)
}

func (n *nemesis) freeze(r *replica) {
	n.note("%s is paused", r.name)
	r.pause()
	n.later(r.resume)
}

func (n *nemesis) mendLater() { n.later(func() { n.note("all links are mended"); n.net.cut = nil }) }

func (n *nemesis) split(*replica) {
	side := slices.DeleteFunc(slices.Clone(n.net.hosts), func(*host) bool { return n.chance(0.5) })
	for _, h := range side {
		n.note("%s is on the other side of a partition", h.name)
	}
	n.net.isolate(side...)
	n.mendLater()
}

func (n *nemesis) cutOff(r *replica) {
	n.note("%s is cut off", r.name)
	n.net.isolate(r.host)
	n.mendLater()
}

func (n *nemesis) cutLinks(r *replica) {
	for range 1 + n.random.IntN(3) {
		from, to := r.host, pick(n.world, n.net.hosts...)
		if n.chance(0.5) {
			from, to = to, from
		}
		n.note("%s cannot reach %s", from.name, to.name)
		if n.net.sever(from, to); n.chance(0.4) {
			n.net.sever(to, from)
		}
	}
	n.mendLater()
}

func (n *nemesis) spoilNetwork(*replica) {
	rate := func() float64 { return pick(n.world, 0, 0.01, 0.05, 0.2, 0.4) }
	n.net.loss, n.net.double, n.net.reorder = rate(), rate(), rate()
	n.note("loss %v, doubling %v, reordering %v", n.net.loss, n.net.double, n.net.reorder)
}

func (n *nemesis) delay(r *replica) {
	r.extraDelay, r.bandwidth = n.spell(), pick(n.world, 0, 0, 200_000)
	n.note("%s's link is slow: %v", r.name, r.extraDelay)
	n.later(func() { r.extraDelay, r.bandwidth = 0, 0 })
}

func (n *nemesis) breakMulticast(*replica) {
	n.net.noCast = !n.net.noCast
	n.note("multicast is broken: %v", n.net.noCast)
}

func (n *nemesis) refuseKnocks(r *replica) {
	r.walled = !r.walled
	n.note("%s's firewall refuses knocks: %v", r.name, r.walled)
}

func (n *nemesis) jumpClock(r *replica) {
	r.clockError = pick(n.world, -time.Hour, -time.Second, 0, time.Second, time.Hour)
}

func (n *nemesis) slowDisk(r *replica) {
	r.syncTime, r.diskHung = n.spell()/4, n.chance(0.3)
	n.note("%s's disk is slow: %v (hung: %v)", r.name, r.syncTime, r.diskHung)
	n.later(func() { r.syncTime, r.diskHung = n.syncTime, false })
}

func (n *nemesis) hangService(r *replica) {
	n.note("%s's service hangs", r.name)
	r.serviceHung = true
	n.after(2*n.spell(), func() { r.serviceHung = false })
}

func (n *nemesis) failSync(r *replica) {
	if !r.rotten {
		n.note("%s's next sync fails", r.name)
		r.disk.FailNextSync()
	}
}

func (n *nemesis) fillDisk(r *replica) {
	n.ledger.mayBeFull = true
	n.note("%s's disk fills", r.name)
	r.disk.SetCapacity(r.disk.Used() + 1 + n.random.Int64N(n.member.Reserve))
	n.later(func() { r.disk.SetCapacity(0) })
}

func (n *nemesis) rot(r *replica) {
	files := slices.DeleteFunc(r.disk.Files(), func(name string) bool { return strings.HasPrefix(name, "damaged") })
	if r.member == nil || r.rotten || !n.raft.canSpare(r) {
		return
	}
	r.damage(pick(n.world, files...), n.random.Float64(), n.chance(0.2))
}

// damage flips a bit in a file, or cuts it short, some fraction of the way through.
func (r *replica) damage(name string, fraction float64, cut bool) {
	w := r.world
	f, err := r.disk.Open(name)
	if err != nil {
		w.fail("setup", "%v", err)
	}
	defer f.Close()
	size, _ := f.Size()
	offset := int64(fraction * float64(max(size-1, 0)))
	w.note("%s's %s is damaged at %d of %d (cut: %v)", r.name, name, offset, size, cut)
	if r.rotten = true; cut {
		r.disk.CutShort(name, offset)
	} else {
		r.disk.FlipBit(name, offset, w.random.UintN(8))
	}
}

func (n *nemesis) wipe(r *replica) {
	if n.raft.canSpare(r) {
		r.wipe()
		n.later(r.start)
	}
}

func (n *nemesis) changeRoster(r *replica) {
	if n.chance(0.5) {
		n.raft.remove(r.entry())
	} else if len(n.raft.latest().Replicas)+len(n.raft.joining) < wire.MaxReplicas && len(n.replicas) < 10 {
		n.join()
	}
}

func (w *world) join() *replica {
	r := w.addReplica()
	r.start()
	w.raft.joining = append(w.raft.joining, r)
	return r
}

func (n *nemesis) harmGateway(*replica) {
	if g := pick(n.world, n.gateways...); n.chance(0.5) {
		g.kill()
		n.later(g.start)
	} else {
		n.note("%s is paused", g.name)
		g.pause()
		n.later(g.resume)
	}
}

func (n *nemesis) moveAgent(*replica) {
	if pick(n.world, n.agents...).move(); n.talkers > 0 {
		pick(n.world, n.talk.talkers...).move()
	}
}

// mislead makes a replica compute wrongly, where the others can outvote it.
func (n *nemesis) mislead(r *replica) {
	if !n.raft.canOutvote() {
		return
	}
	if n.guest && n.chance(0.6) {
		r.guestLie = pick(n.world, lieOnce, lieAlways, wrongState, crashOnce)
	} else {
		r.lie = pick(n.world, lieOnce, lieAlways, wrongState, spoiltMemory)
	}
	n.note("%s computes wrongly (built-in service %d, guest %d)", r.name, r.lie, r.guestLie)
	n.later(func() { r.lie, r.guestLie = honest, honest })
}

// spoilAcrossBlackout aims at output that has to be sent again from memory.
func (n *nemesis) spoilAcrossBlackout(r *replica) {
	if n.raft.canOutvote() {
		n.note("%s's memory is bad", r.name)
		n.ambush, n.ambushed, r.lie = is[*wire.Output], (*nemesis).cutAllAndBlackOut, spoiltMemory
		n.after(3*time.Second, func() { r.lie = honest })
	}
}

func (n *nemesis) cutAllAndBlackOut(*replica) {
	for _, g := range n.gateways {
		n.net.isolate(g.host)
	}
	n.after(20*time.Millisecond, func() {
		for _, r := range n.replicas {
			r.kill(true)
			r.start()
		}
		n.net.cut = nil
	})
}

func (n *nemesis) poison(*replica) {
	if a := pick(n.world, n.agents...); n.guest && a.welcomed && n.raft.canOutvote() {
		n.note("%s sends poison", a.name)
		a.call("")
		a.call(pick(n.world, poisonRandom, poisonCrash, poisonHang))
		a.call("")
	}
}

// layAmbush strikes in the narrow windows of the protocol, which random times seldom hit.
func (n *nemesis) layAmbush(*replica) {
	n.ambush = pick(n.world,
		is[*wire.Propose], is[*wire.Answer], is[*wire.Install], is[*wire.Install], is[*wire.Installed], is[*wire.Fetch], is[*wire.Piece],
		func(m wire.Message) bool { t, ok := m.(*wire.Token); return ok && len(t.Records) > 0 },
	)
}

func is[T wire.Message](m wire.Message) bool {
	_, ok := m.(T)
	return ok
}

func (n *nemesis) watch(from *host, sent sentMessage) {
	if n.over || n.ambush == nil || !n.ambush(sent.message) {
		return
	}
	victim, planned := n.replicas[from.name[0]-'a'], n.ambushed
	if n.ambush, n.ambushed = nil, nil; planned != nil {
		planned(n, victim)
		return
	}
	if n.chance(0.5) {
		n.layAmbush(nil)
	}
	if n.chance(0.3) {
		victim = pick(n.world, n.replicas...)
	}
	if n.chance(0.3) {
		n.cutOff(victim) // At once, so that some get the message and some do not.
		return
	}
	strike := pick(n.world, (*nemesis).crash, (*nemesis).crash, (*nemesis).blackout, (*nemesis).freeze, (*nemesis).split)
	n.after(n.upTo(n.syncTime), func() {
		if !n.over {
			strike(n, victim)
		}
	})
}
