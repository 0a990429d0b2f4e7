package recovery

import (
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/transfer"
	"github.com/groupserver/groupserver/internal/wire"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replicas has one replica for each letter.
func replicas(names string) (list []wire.Replica) {
	for _, name := range names {
		list = append(list, wire.Replica{Name: string(name), ID: wire.ReplicaID(name)})
	}
	return list
}

func rosters(versions ...string) (list []wire.Roster) {
	for i, names := range versions {
		list = append(list, wire.Roster{Version: uint64(i + 1), Replicas: replicas(names)})
	}
	return list
}

func epoch(counter uint64, initiator rune) wire.Epoch {
	return wire.Epoch{Counter: counter, Initiator: wire.ReplicaID(initiator)}
}

// chain makes a log with one record for each letter, and returns it with its end.
func chain(letters string) (entries []*wire.Entry, end wire.LogEnd) {
	for _, letter := range letters {
		e := &wire.Entry{Record: wire.Record{Index: end.Index + 1, Stamp: int64(letter)}}
		e.Sum = e.SumAfter(end.Sum)
		entries, end = append(entries, e), wire.LogEnd{Index: e.Index, Sum: e.Sum}
	}
	return entries, end
}

// node is a machine on a fake disk, with a host that has no ring but for its first token.
type node struct {
	link.Link
	*Machine
	rig      *rig
	self     wire.Replica
	disk     *memdisk.Disk
	dir      *datadir.Dir
	log      *journal.Journal
	fetcher  *transfer.Fetcher
	donor    *transfer.Donor
	down     bool
	diskHung bool
	entered  []wire.View
	ringing  bool // between Enter and Leave
	sent     []wire.Message
}

type letter struct {
	from, to wire.ReplicaID
	datagram []byte
}

type rig struct {
	t       *testing.T
	now     time.Duration
	rng     *rand.Rand
	rosters []wire.Roster
	nodes   []*node
	mail    []letter
	lose    func(to *node, m wire.Message) bool
}

// newRig starts the named replicas, in a group with these rosters.
func newRig(t *testing.T, running string, versions ...string) *rig {
	r := &rig{t: t, now: time.Second, rng: rand.New(rand.NewPCG(1, 2)), rosters: rosters(versions...)}
	r.lose = func(*node, wire.Message) bool { return false }
	r.start(running)
	return r
}

func (r *rig) start(names string) {
	for _, replica := range replicas(names) {
		n := &node{rig: r, self: replica, disk: memdisk.New()}
		n.reboot()
		r.nodes = append(r.nodes, n)
	}
}

func (r *rig) node(name rune) *node {
	if i := slices.IndexFunc(r.nodes, func(n *node) bool { return n.self.ID == wire.ReplicaID(name) }); i >= 0 {
		return r.nodes[i]
	}
	return nil
}

// reboot loses power, and starts from the disk.
func (n *node) reboot() {
	r := n.rig
	n.disk.PowerLoss(r.rng)
	var err error
	n.dir, err = datadir.Open(n.disk, datadir.Config{Name: n.self.Name, NewID: func() uint64 { return uint64(n.self.ID) }})
	check(r.t, err)
	n.log, err = journal.Load(n.dir.Log, logstate.State{})
	check(r.t, err)
	n.fetcher, n.donor = transfer.NewFetcher(n, r.rng.Uint64(), 1<<20), transfer.NewDonor(n, n.read)
	n.Machine, err = New(r.now, Config{
		Self: n.self, Rosters: r.rosters, Promise: n.dir.Promise, Log: n.log, Link: n, Fetcher: n.fetcher,
		Host: n, Random: r.rng, Logger: slog.New(slog.DiscardHandler),
	})
	check(r.t, err)
	n.down, n.diskHung, n.ringing, n.entered, n.sent = false, false, false, nil, nil
}

// had gives a node a past: an installed view under a roster's version, and a log.
func (n *node) had(counter uint64, version int, letters string) {
	entries, _ := chain(letters)
	for _, e := range entries {
		n.log.Put(e)
	}
	roster := n.rig.rosters[version-1]
	view := &wire.View{Epoch: epoch(counter, 'a'), Roster: roster, Members: roster.Replicas}
	n.log.SavePromise(promise{view.Epoch, view}.encode(), func(time.Duration) {})
	n.sync()
	n.reboot()
}

func (n *node) sync() {
	if job := n.log.TakeJob(); job != nil {
		check(n.rig.t, job.Run(n.dir, new([]byte)))
		n.log.Finished(n.rig.now, job)
	}
}

func (n *node) read(subject wire.Subject, done func([]byte)) {
	to := n.log.Commit()
	if subject.Kind == wire.BaseRecords {
		to = n.log.End().Index
	}
	n.log.Read(subject.Index, to, subject.Limit, func(_ time.Duration, blob []byte) { done(blob) })
}

func (n *node) ToReplica(to wire.Replica, m wire.Message) {
	n.sent = append(n.sent, m)
	n.rig.mail = append(n.rig.mail, letter{n.self.ID, to.ID, wire.Encode(nil, wire.Header{}, m)})
}

func (*node) Describe(_ time.Duration, b *wire.Beacon) { b.Fit, b.Level = true, true }
func (*node) Serving(time.Duration) bool               { return true }
func (*node) Refill(time.Duration)                     { panic("no log was cut") }
func (n *node) Leave(time.Duration)                    { n.ringing = false }

func (n *node) Enter(_ time.Duration, view *wire.View) {
	n.entered, n.ringing = append(n.entered, *view), true
}

func (n *node) Begin(time.Duration) {
	for _, member := range n.View().Members {
		n.ToReplica(member, &wire.Token{Epoch: n.View().Epoch, Seats: make([]wire.Seat, 1)})
	}
}

func (n *node) hear(from rune, message wire.Message) {
	now := n.rig.now
	switch m := message.(type) {
	case *wire.Fetch:
		n.donor.Receive(now, replicas(string(from))[0], m)
	case *wire.Piece:
		n.fetcher.Receive(now, wire.ReplicaID(from), m)
	default:
		n.Receive(now, wire.ReplicaID(from), m)
	}
}

func (r *rig) step() {
	r.now += time.Millisecond
	arriving := r.mail
	r.mail = nil
	for _, l := range arriving {
		_, m, err := wire.Decode(l.datagram)
		check(r.t, err)
		if n := r.node(rune(l.to)); n != nil && !n.down && !r.lose(n, m) {
			n.hear(rune(l.from), m)
		}
	}
	for _, n := range r.nodes {
		if n.down {
			continue
		}
		if !n.diskHung {
			n.sync()
		}
		n.fetcher.Advance(r.now)
		n.Advance(r.now)
	}
}

func (r *rig) run(d time.Duration) {
	for end := r.now + d; r.now < end; {
		r.step()
	}
}

func (r *rig) until(what string, done func() bool) {
	r.t.Helper()
	for end := r.now + 10*time.Second; !done(); r.step() {
		if r.now > end {
			r.t.Fatalf("never: %s", what)
		}
	}
}

// awaitRing waits until just these replicas are in one ring.
func (r *rig) awaitRing(names string) *wire.View {
	r.t.Helper()
	first := r.node(rune(names[0]))
	r.until("a ring of "+names, func() bool {
		return slices.Equal(first.View().Members, replicas(names)) && !slices.ContainsFunc([]rune(names), func(name rune) bool {
			return r.node(name).Phase() != wire.InRing || r.node(name).View().Epoch != first.View().Epoch
		})
	})
	return first.View()
}

func (n *node) hasLog(letters string) bool {
	_, end := chain(letters)
	return n.log.End() == end
}

// count returns how many messages of one type a node has sent.
func count[T wire.Message](n *node) (sent int) {
	for _, m := range n.sent {
		if _, ok := m.(T); ok {
			sent++
		}
	}
	return sent
}
