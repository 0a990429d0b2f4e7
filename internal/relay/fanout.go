package relay

import (
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

func findLink(links []*link, id service.SenderID) *link {
	for _, l := range links {
		if l.child.id == id {
			return l
		}
	}
	return nil
}

// relink makes a link to each child, and to the children of each that is late or down. Those
// keep their branches, so going around a relay needs no plan and no word from the group.
func (n *Node) relink() {
	old, wanted := n.links, slices.Collect(n.branch.children())
	n.links = nil
	for i := 0; i < len(wanted); i++ {
		b := wanted[i]
		l := findLink(old, b[0].id)
		if l == nil || l.child != b[0] {
			l = &link{child: b[0]}
		}
		l.assign(n.epoch, b)
		if l.bypassed = (l.late || l.child.down) && (len(b) == 1 || len(wanted)+steps(len(b)) <= maxLinks); l.bypassed {
			wanted = slices.AppendSeq(wanted, b.children())
		}
		n.links = append(n.links, l)
	}
}

func (n *Node) judgeLinks(now time.Duration) {
	changed := false
	for _, l := range n.links {
		was := l.late
		if l.judge(now); l.late && !was {
			n.counters.Late++
		}
		changed = changed || l.late != was
	}
	if changed {
		n.relink()
	}
}

// standing sums up the node's branch. A lost member holds done back until a plan has it as
// down, so the group never forgets an entry without knowing who goes without it.
func (n *Node) standing(now time.Duration) standing {
	s := standing{progress: n.progress(), done: n.feed.checked.End()}
	for _, l := range n.links {
		if l.late && !l.child.down {
			s.faults = append(s.faults, fault{l.child.id, l.lost(now)})
		}
		switch {
		case l.bypassed && l.child.down:
		case l.bypassed: // To a slow relay all its children look slow, so its word on them is not passed on.
			s.done = min(s.done, l.heard.offset)
		case l.heard.epoch < n.epoch:
			s.done = 0
		default:
			s.done, s.faults = min(s.done, l.heard.done), append(s.faults, l.heard.faults...)
		}
	}
	if len(s.faults) > maxFaults {
		lost := slices.DeleteFunc(slices.Clone(s.faults), func(f fault) bool { return !f.lost })
		s.faults = append(lost, slices.DeleteFunc(s.faults, func(f fault) bool { return f.lost })...)[:maxFaults]
	}
	return s
}

// cutOff reports whether the node has several children that it waits for, and all are late.
// Those that it has only just taken over have had no time to be.
func (n *Node) cutOff() bool {
	late := 0
	for _, l := range n.links {
		switch {
		case l.child.down:
		case l.late:
			late++
		case l.heard.serial > 0:
			return false
		}
	}
	return late > 1
}
