package e2e

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"time"
)

// nemesis harms a group on a bridge. What it does depends on its seed alone.
// It never cuts the clients' own connections, so they see what a stranded gateway says.
type nemesis struct {
	group         *group
	random        *rand.Rand
	spared        []*node // Neither killed nor paused in this round.
	rules         map[*node][]*rule
	deck          []string // The faults still to come before any is repeated.
	schedule      []string // Its latest deeds.
	faults, views tally
}

const keptNotes = 100

func newNemesis(g *group, seed uint64) *nemesis {
	random := rand.New(rand.NewPCG(seed, uint64(len(g.replicas))))
	return &nemesis{group: g, random: random, rules: map[*node][]*rule{}, faults: tally{}, views: tally{}}
}

// rule is what one fault makes one node drop.
type rule struct{ match string }

// faults each do some harm, and return what mends it.
var faults = map[string]func(*nemesis) (mend func()){
	"SIGKILL":           (*nemesis).kill,
	"SIGSTOP":           (*nemesis).pause,
	"partition":         (*nemesis).split,
	"one-way partition": (*nemesis).splitOneWay,
	"cut link":          (*nemesis).cutLink,
	"loss":              (*nemesis).lose,
}

// strike deals faults from a shuffled deck, so that even a short run has every kind.
func (n *nemesis) strike() (mend func()) {
	if len(n.deck) == 0 {
		n.deck = append(slices.Sorted(maps.Keys(faults)), "SIGKILL")
		n.random.Shuffle(len(n.deck), func(i, j int) { n.deck[i], n.deck[j] = n.deck[j], n.deck[i] })
	}
	kind := n.deck[0]
	n.deck = n.deck[1:]
	n.faults[kind]++
	return faults[kind](n)
}

func (n *nemesis) note(format string, args ...any) {
	n.schedule = append(n.schedule[max(0, len(n.schedule)-keptNotes):], time.Now().Format(clockFormat)+" "+fmt.Sprintf(format, args...))
}

func (n *nemesis) victim() *node {
	i := n.random.IntN(len(n.spared))
	victim := n.spared[i]
	n.spared = slices.Delete(n.spared, i, i+1)
	return victim
}

func (n *nemesis) kill() func() {
	g, victim := n.group, n.victim()
	n.note("kill %s", victim.name)
	victim.signal(syscall.SIGKILL)
	victim.wait()
	n.countViews(victim)
	return func() {
		n.note("start %s", victim.name)
		if i := slices.Index(g.gateways(), victim); i > 0 {
			g.serve(g.replicas[i-1])
		} else {
			g.startFront()
		}
	}
}

func (n *nemesis) pause() func() {
	victim := n.victim()
	n.note("pause %s", victim.name)
	victim.signal(syscall.SIGSTOP)
	return func() {
		n.note("resume %s", victim.name)
		victim.signal(syscall.SIGCONT)
	}
}

// sides divides the nodes in two, with at least one on each side.
func (n *nemesis) sides() (left, right []*node) {
	nodes := n.group.gateways()
	n.random.Shuffle(len(nodes), func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	at := 1 + n.random.IntN(len(nodes)-1)
	return nodes[:at], nodes[at:]
}

func (n *nemesis) split() func() { return n.cutBothWays(n.sides()) }

func (n *nemesis) splitOneWay() func() {
	left, right := n.sides()
	return n.cut(left, right, 100)
}

// cutLink leaves two nodes that both reach all the others.
func (n *nemesis) cutLink() func() {
	left, right := n.sides()
	return n.cutBothWays(left[:1], right[:1])
}

func (n *nemesis) lose() func() {
	all := n.group.gateways()
	return n.cut(all, all, 1+n.random.IntN(30))
}

func (n *nemesis) cutBothWays(left, right []*node) func() {
	there, back := n.cut(left, right, 100), n.cut(right, left, 100)
	return func() { there(); back() }
}

func (n *nemesis) cut(from, to []*node, percent int) func() {
	what := fmt.Sprintf("%d%% from %s to %s", percent, names(from), names(to))
	n.note("drop %s", what)
	r := &rule{sentBy(from...)}
	if percent < 100 {
		r.match += fmt.Sprintf(" numgen random mod 100 < %d", percent)
	}
	for _, target := range to {
		n.setRules(target, append(n.rules[target], r))
	}
	return func() {
		n.note("stop dropping %s", what)
		for _, target := range to {
			n.setRules(target, slices.DeleteFunc(n.rules[target], func(other *rule) bool { return other == r }))
		}
	}
}

func (n *nemesis) setRules(target *node, rules []*rule) {
	n.rules[target] = rules
	var matches []string
	for _, r := range rules {
		matches = append(matches, r.match)
	}
	target.host.drop(n.group.t, matches...)
}

// sentBy is an nftables expression.
func sentBy(nodes ...*node) string {
	var ips []string
	for _, n := range nodes {
		ips = append(ips, n.host.ip)
	}
	return "ip saddr { " + strings.Join(ips, ", ") + " }"
}

func names(nodes []*node) string {
	var list []string
	for _, n := range nodes {
		list = append(list, strings.TrimPrefix(n.name, "replica "))
	}
	slices.Sort(list)
	return strings.Join(list, ",")
}
