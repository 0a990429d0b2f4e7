//go:build !race

package sim

import (
	"bytes"
	"flag"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/wire"
)

var (
	crowds   = flag.String("gateways", "16,256", "the sizes of relay tree to run, with commas between")
	churners = flag.Int("churn-gateways", 40, "how many gateways placement by churn is measured with")
	churnFor = flag.Duration("churn", 30*time.Second, "over how much simulated time")
)

func TestCausalEventsFlowWithoutAMajority(t *testing.T) {
	s := smallSetup(3)
	s.gateways = 3
	scenario(t, s, func(w *world) {
		for _, g := range w.gateways {
			w.addTalker().home = g
		}
		w.await(5*time.Second, w.talk.lackingAnswers)
		for _, r := range w.named("ab") {
			r.kill(true)
		}
		w.net.loss, w.net.reorder = 0.1, 0.3
		w.net.sever(w.gateways[0].host, w.gateways[2].host)
		before := w.talk.heard
		w.run(15 * time.Second)
		w.talk.quiet = true
		w.await(5*time.Second, w.talk.lacking)
		held := w.gateways[2].edge.Status(0).Causal.HeldBack
		w.expect(w.talk.heard > before+1000 && w.talk.gaps == 0 && held > 0, "%d heard, %d gaps, %d held back", w.talk.heard-before, w.talk.gaps, held)
	})
}

// crowd is a group with one publisher, and many gateways that each have a reader.
type crowd struct {
	*world
	publisher *agent
	readers   []*agent
}

func newCrowd(s setup, size int) crowd {
	s.gateways, s.agents, s.buffer = 1, 1, 4000
	s.member.CheckpointRecords, s.member.CheckpointBytes = 20_000, 8<<20
	c := crowd{world: newWorld(*from, s, traceWriter())}
	c.publisher = c.agents[0]
	c.publisher.home, c.publisher.reads, c.publisher.quiet = c.gateways[0], c.ledger.channels[1], true
	c.await(5*time.Second, c.lackingInRing)
	for range size - 1 { // The publisher's is a member too, and carries what it does not read.
		c.readers = append(c.readers, c.addReader(c.addGateway(), c.ledger.channels[0]))
		c.run(time.Millisecond)
	}
	c.await(time.Minute, c.lackingInTree)
	c.run(time.Second)
	return c
}

func (g *gateway) place() relay.NodeStatus { return g.edge.Status(g.now()).Relay }

func (c crowd) lackingInTree() string {
	if i := slices.IndexFunc(c.gateways, func(g *gateway) bool { return g.up && !g.place().Following }); i >= 0 {
		return c.gateways[i].name + " does not follow the tree"
	}
	return ""
}

func (c crowd) publish() { c.publisher.publishOn(c.ledger.channels[0], 100) }

// lackingEvents leaves out the readers of dead gateways.
func (c crowd) lackingEvents() string {
	if i := slices.IndexFunc(c.readers, func(a *agent) bool { return a.home.up && a.readUpTo != a.reads.sent }); i >= 0 {
		return c.readers[i].name + " lacks an event"
	}
	return ""
}

func carriesEvent(data []byte) bool { return bytes.Contains(data, []byte(padMark)) }

// spread publishes an event. It returns the most sends in a row that it took from
// the root to any gateway, and the bytes of output meanwhile, without and with the replicas' resends.
func (c crowd) spread() (steps, output, sentInAll int) {
	seen := map[[2]uint64]bool{}
	busyUntil := map[*host]int{}
	c.onSide = func(from, to *host, data []byte) bool {
		if _, has := busyUntil[to]; carriesEvent(data) && !has {
			busyUntil[from]++
			busyUntil[to], steps = busyUntil[from], max(steps, busyUntil[from])
		}
		return true
	}
	c.onSend = func(_ *host, sent sentMessage) {
		if m, ok := sent.message.(*wire.Output); ok {
			sentInAll += len(m.Bytes)
			for i := range uint64(len(m.Bytes)) {
				seen[[2]uint64{uint64(m.Sender), m.Offset + i}] = true
			}
		}
	}
	c.publish()
	c.await(time.Second, c.lackingEvents)
	c.run(300 * time.Millisecond)
	c.onSide, c.onSend = nil, nil
	return steps, len(seen), sentInAll
}

// fail kills the root or a relay, before an event comes or once it has passed it to all children but one.
func (c crowd) fail(root, after bool) time.Duration {
	victim := c.gateways[1+slices.IndexFunc(c.gateways[1:], func(g *gateway) bool {
		return g.up && g.place().Root == root && g.place().Children > 1
	})]
	c.expect(victim != c.gateways[0], "no gateway has that place")
	var starved *host
	c.onSide = func(from, to *host, data []byte) bool {
		if from == victim.host && starved == nil && carriesEvent(data) {
			starved = to
		}
		return from != victim.host || to != starved
	}
	began := c.now
	if !after {
		victim.kill()
	}
	if c.publish(); after {
		c.run(100 * time.Millisecond)
		c.expect(starved != nil && c.lackingEvents() != "", "the event did not stop halfway")
		victim.kill()
	}
	c.await(2*time.Second, c.lackingEvents)
	took := c.now - began
	c.onSide = nil
	c.run(3 * time.Second) // Until a plan has it as down.
	return took
}

// The ledger checks that each reader gets each event once and in order.
func TestRelayTreeStepsBytesAndTheFourFailures(t *testing.T) {
	for field := range strings.SplitSeq(*crowds, ",") {
		size, err := strconv.Atoi(field)
		if err == nil {
			err = attempt(func() { checkCrowd(t, newCrowd(smallSetup(3), size), size) })
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func checkCrowd(t *testing.T, c crowd, size int) {
	steps, output, sent := c.spread()
	t.Logf("%d gateways: %d steps, and %d bytes of output from the replicas, or %d with resends", size, steps, output, sent)
	c.expect(steps == bits.Len(uint(size-1)), "an event took %d steps", steps)
	// A second replica may stand in for a gateway that has been quiet, and the first then misses a receipt.
	c.expect(output < 220 && sent <= 3*output, "an event of about 130 bytes and its answer cost %d, and %d were sent", output, sent)
	// The publisher's gateway came first, and so is the root. Once it has been late, another is.
	c.gateways[0].pause()
	c.readers[0].publishOn(c.ledger.channels[0], 0)
	c.run(time.Second)
	c.gateways[0].resume()
	c.await(5*time.Second, c.lackingInTree)
	c.run(time.Second)
	for _, root := range []bool{true, false} {
		for _, after := range []bool{false, true} {
			t.Logf("  root: %-5v after receiving: %-5v all have it after %v", root, after, c.fail(root, after))
		}
	}
	for _, a := range c.readers {
		c.expect(!a.home.up || a.home.place().Missed == 0, "%s had to read from the group", a.home.name)
	}
}

func TestPlacementByChurnWins(t *testing.T) {
	var delayed [2]int
	var total int
	for i := range delayed {
		s := smallSetup(3)
		s.hub.IgnoreChurn = i == 1
		if err := attempt(func() { delayed[i], total = newCrowd(s, *churners).churn(*churnFor) }); err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("of %d deliveries to steady gateways, %d took over 100 ms with placement, and %d without", total, delayed[0], delayed[1])
	if 2*delayed[0] >= delayed[1] {
		t.Error("placement did not halve the delayed deliveries")
	}
}

// churn has every fifth gateway crash after 1 to 6 s, again and again, and restart within 2 s.
func (c crowd) churn(duration time.Duration) (delayed, total int) {
	plan := &world{random: rand.New(rand.NewPCG(*from, 3))} // The same crashes, whatever the tree does.
	var steady []*agent
	for i, a := range c.readers {
		if i%5 != 2 {
			steady = append(steady, a)
			continue
		}
		for at := time.Second + plan.upTo(5*time.Second); at < duration; at += time.Second + plan.upTo(5*time.Second) {
			c.after(at, a.home.kill)
			at += time.Second + plan.upTo(time.Second)
			c.after(at, a.home.start)
		}
	}
	for end := c.now + duration; c.now < end; c.run(30 * time.Millisecond) {
		c.publish()
		c.run(100 * time.Millisecond)
		for _, a := range steady {
			if total++; a.readUpTo != a.reads.sent {
				delayed++
			}
		}
	}
	c.await(healingTime, c.lackingEvents)
	return delayed, total
}
