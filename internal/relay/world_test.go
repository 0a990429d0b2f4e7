package relay

import (
	"bytes"
	"container/heap"
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
)

var (
	seeds    = flag.Int("seeds", 8, "how many seeds the random faults are tried with")
	churnFor = flag.Duration("churn", 20*time.Second, "the simulated time over which placement is measured")
)

const (
	ms  = time.Millisecond
	hop = ms / 4 // a datagram's way, unless a test adds to it
	// logDelay is the way of a request to the hub, and of output back.
	logDelay = 2 * ms
)

// world is a hub and its gateways on a fake network, with a fake clock. It fails the
// test when a gateway takes a message twice, out of order, altered, or after a silent hole.
type world struct {
	t      *testing.T
	random *rand.Rand
	now    time.Duration
	agenda agenda
	serial int

	tree     *Tree
	tickAt   time.Duration
	gateways []*gateway // by identity, from 1
	hosts    map[netip.AddrPort]*gateway
	messages [][]byte
	sentAt   []time.Duration

	groupBytes int
	loss       float64 // and as many are doubled
	jitter     time.Duration
	// step is how long a gateway takes to send one datagram of the feed.
	step time.Duration
	// tamper may change a datagram, or return nil to drop it.
	tamper func(from, to *gateway, b []byte) []byte
	// restoring replaces the tree by its snapshot after every call.
	restoring bool
}

type gateway struct {
	id   service.SenderID
	addr netip.AddrPort
	node *Node

	dead        bool
	pausedUntil time.Duration
	slowness    time.Duration // added to its datagrams, both ways
	outputDelay time.Duration // added to the group's output for it
	busyUntil   time.Duration
	wakeAt      time.Duration
	output      [][]byte
	outputAt    time.Duration

	owed    []int // the messages that it has yet to take
	warned  bool  // Missed came last
	skipped int
	taken   int
	delayed int // taken more than 100 ms after they were sent
	longest time.Duration
}

type task struct {
	at     time.Duration
	serial int
	do     func()
}

type agenda []*task

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}
func (a *agenda) Push(x any) { *a = append(*a, x.(*task)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func newWorld(t *testing.T, seed uint64, gateways int) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), tree: NewTree(), hosts: map[netip.AddrPort]*gateway{}}
	for host := range gateways {
		w.start(hostAddr(host))
	}
	return w
}

// settled returns a world in which all follow the feed.
func settled(t *testing.T, gateways int) *world {
	t.Helper()
	w := newWorld(t, 1, gateways)
	w.run(time.Second)
	w.expectFollowers(gateways)
	return w
}

func hostAddr(host int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(host >> 8), byte(host)}), 7400)
}

func (w *world) at(at time.Duration, do func()) {
	w.serial++
	heap.Push(&w.agenda, &task{max(at, w.now), w.serial, do})
}

func (w *world) run(d time.Duration) {
	end := w.now + d
	for len(w.agenda) > 0 && w.agenda[0].at <= end {
		next := heap.Pop(&w.agenda).(*task)
		w.now = next.at
		next.do()
	}
	w.now = end
}

func (w *world) start(addr netip.AddrPort) *gateway {
	g := &gateway{id: service.SenderID(len(w.gateways) + 1), addr: addr, wakeAt: timing.Never}
	g.node = NewNode(Config{
		Group: 7, ID: g.id,
		Queue: func(to netip.AddrPort, b []byte) { w.carry(g, w.hosts[to], slices.Clone(b)) },
		Tell: func(request []byte) {
			w.at(w.now+logDelay, func() {
				if err := w.tree.Apply(w.now, g.id, request, w); err != nil || !IsRequest(request) {
					w.t.Fatalf("request %x: %v", request, err)
				}
				w.afterHub()
			})
		},
	})
	w.gateways, w.hosts[addr] = append(w.gateways, g), g
	w.tree.Join(w.now, g.id, []byte(addr.String()), addr)
	w.afterHub()
	return g
}

// kill ends a gateway at once, and its lease later.
func (w *world) kill(g *gateway) {
	g.dead = true
	w.at(w.now+10*time.Second, func() {
		w.tree.Drop(w.now, g.id, w)
		w.afterHub()
	})
}

func (w *world) seated(seat int) *gateway { return w.gateways[w.tree.seats[seat].id-1] }

func (w *world) relays(g *gateway) bool {
	return slices.Contains(w.tree.seats[:relayCount(len(w.tree.seats))], w.tree.members[g.id])
}

func (w *world) afterHub() {
	if w.restoring {
		restored, err := RestoreTree(w.tree.AppendSnapshot(nil))
		if err != nil {
			w.t.Fatal(err)
		}
		w.tree = restored
	}
	if due := w.tree.Due(); due != 0 && due != w.tickAt {
		w.tickAt = due
		w.at(due, func() {
			if w.tickAt == due {
				w.tickAt = 0
				w.tree.Tick(w.now, w)
				w.afterHub()
			}
		})
	}
}

// Send is the group's output, which is reliable and in order.
func (w *world) Send(to service.SenderID, data []byte) {
	g := w.gateways[to-1]
	w.groupBytes += len(data)
	g.output, g.outputAt = append(g.output, slices.Clone(data)), max(g.outputAt, w.now+logDelay+g.outputDelay)
	w.input(g, g.outputAt, func() {
		if err := g.node.FromGroup(g.output[0]); err != nil {
			w.t.Fatal(err)
		}
		g.output = g.output[1:]
	})
}

func (w *world) carry(from, to *gateway, b []byte) {
	leaves := w.now
	if w.step > 0 && datagramKind(b[3]) == datagramFeed {
		from.busyUntil = max(from.busyUntil, w.now) + w.step
		leaves = from.busyUntil - hop
	}
	if w.tamper != nil {
		b = w.tamper(from, to, b)
	}
	copies := 1
	if luck := w.random.Float64(); b == nil || luck < w.loss {
		return
	} else if luck < 2*w.loss {
		copies = 2
	}
	for range copies {
		delay := hop + from.slowness + to.slowness + time.Duration(w.random.Int64N(int64(w.jitter)+1))
		w.input(to, leaves+delay, func() { to.node.Receive(w.now, from.addr, b) })
	}
}

// input does what a gateway's driver does.
func (w *world) input(g *gateway, at time.Duration, give func()) {
	w.at(at, func() {
		if g.dead {
			return
		}
		if w.now < g.pausedUntil {
			w.input(g, g.pausedUntil, give)
			return
		}
		give()
		for d, ok := g.node.Next(); ok; d, ok = g.node.Next() {
			w.take(g, d)
		}
		g.node.Advance(w.now)
		w.setAlarm(g)
	})
}

func (w *world) setAlarm(g *gateway) {
	due := g.node.Deadline()
	if due <= w.now {
		w.t.Fatalf("gateway %d spins at %v", g.id, w.now)
	}
	if due < g.wakeAt {
		g.wakeAt = due
		w.input(g, due, func() {
			if g.wakeAt == due {
				g.wakeAt = timing.Never
			}
		})
	}
}

func (w *world) take(g *gateway, d Delivery) {
	if d.Missed {
		g.warned = true
		return
	}
	number := int(binary.BigEndian.Uint32(d.Message))
	at := slices.Index(g.owed, number)
	switch {
	case at < 0:
		w.t.Fatalf("at %v gateway %d took message %d twice, too late, or unsent", w.now, g.id, number)
	case at > 0 && !g.warned:
		w.t.Fatalf("at %v gateway %d took message %d before %d", w.now, g.id, number, g.owed[0])
	case !bytes.Equal(d.Message, w.messages[number]):
		w.t.Fatalf("gateway %d took message %d altered", g.id, number)
	}
	g.owed, g.warned, g.skipped, g.taken = g.owed[at+1:], false, g.skipped+at, g.taken+1
	delay := w.now - w.sentAt[number]
	if g.longest = max(g.longest, delay); delay > 100*ms {
		g.delayed++
	}
}

func (w *world) publish(size int) { w.publishTo(size, func(*gateway) bool { return true }, true) }

// publishTo does what the hub does with an event.
func (w *world) publishTo(size int, wants func(*gateway) bool, mayBroadcast bool) {
	number := len(w.messages)
	message := bytes.Repeat(binary.BigEndian.AppendUint32(nil, uint32(number)), size/4)
	w.messages, w.sentAt = append(w.messages, message), append(w.sentAt, w.now)
	broadcast := mayBroadcast && w.tree.Worthwhile(w.tree.status(w.now).Followers)
	if broadcast {
		w.tree.Broadcast(w.now, message, w)
	}
	for _, g := range w.gateways {
		if m := w.tree.members[g.id]; m != nil && !m.held && wants(g) {
			if g.owed = append(g.owed, number); !broadcast || !w.tree.Follows(g.id) {
				w.Send(g.id, w.tree.Stamp(g.id, message))
			}
		}
	}
	w.afterHub()
}

func (w *world) stream(count int, every time.Duration) {
	for range count {
		w.publish(100)
		w.run(every)
	}
}

func (w *world) expectFollowers(want int) {
	w.t.Helper()
	if s := w.tree.status(w.now); s.Followers != want {
		w.t.Fatalf("%d follow, want %d: %+v", s.Followers, want, s)
	}
}

// expectDelivered demands that the living have every message. Those that mayMiss need only have been told of a hole.
func (w *world) expectDelivered(mayMiss ...*gateway) {
	w.t.Helper()
	for _, g := range w.gateways {
		excused := slices.Contains(mayMiss, g)
		if !g.dead && (len(g.owed) > 0 && (!g.warned || !excused) || !excused && g.node.Status().Missed > 0) {
			w.t.Fatalf("at %v gateway %d lacks %d messages and skipped %d: %+v", w.now, g.id, len(g.owed), g.skipped, g.node.Status())
		}
	}
}

// expectIdle demands that all is confirmed, and that no timer is left.
func (w *world) expectIdle() {
	w.t.Helper()
	if s := w.tree.status(w.now); s.Unconfirmed > 0 || len(w.agenda) > 0 {
		w.t.Fatalf("%d tasks are left: %+v", len(w.agenda), s)
	}
}

// longestDelay returns the slowest delivery since it was last called, the given gateways apart.
func (w *world) longestDelay(apart ...*gateway) (longest time.Duration) {
	for _, g := range w.gateways {
		if !slices.Contains(apart, g) {
			longest = max(longest, g.longest)
		}
		g.longest = 0
	}
	return longest
}

// rewrite returns a datagram as a relay with a fault in its memory would send it: changed, under a good CRC.
func rewrite(b []byte, change func(*datagram)) []byte {
	d, _ := decodeDatagram(b)
	change(&d)
	return d.encode(nil)
}
