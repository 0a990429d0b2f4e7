package dev

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// narrator turns the children's lives, and the group's status and diagnoses, into
// lines for a person. It has no clock and starts nothing.
type narrator struct {
	out    io.Writer
	banner func(pids map[string]int) string

	pids        map[string]int // Of the running replicas.
	firstServed time.Time
	ready       bool   // The banner is out.
	epoch       uint64 // The last view told of.
	absent      map[string]absence
	stalled     time.Time // When service paused; zero while it runs.
	outage      bool      // That pause has been told of.
}

// absence lasts from a replica's death, or its drop from the ring, to its return.
type absence struct {
	since     time.Time
	epoch     uint64 // A return needs a later view than this one.
	untimed   bool   // It died, and the view that answers that is still to come.
	diagnosed bool
}

func newNarrator(out io.Writer, banner func(map[string]int) string) *narrator {
	return &narrator{out: out, banner: banner, pids: map[string]int{}, absent: map[string]absence{}}
}

func (n *narrator) say(format string, args ...any) { fmt.Fprintf(n.out, format+"\n", args...) }

func (n *narrator) pollInterval() time.Duration {
	if !n.ready || len(n.absent) > 0 {
		return busyPoll
	}
	return idlePoll
}

// onChange fails if a replica gives up before the group is ready:
// the cause is then in the set-up, and a restart would not mend it.
func (n *narrator) onChange(now time.Time, c change) error {
	if c.ended == "" {
		n.pids[c.name] = c.pid
		if n.ready {
			n.say("Replica %s runs again, as pid %d.", c.name, c.pid)
		}
		return nil
	}
	if c.failed && !n.ready {
		return fmt.Errorf("replica %s could not start (%s); its own message, if any, is above", c.name, c.ended)
	}
	delete(n.pids, c.name)
	n.say("Replica %s (pid %d) died: %s. Restarting it in %v.", c.name, c.pid, c.ended, c.restart)
	if _, already := n.absent[c.name]; n.ready && !already {
		n.absent[c.name] = absence{since: now, epoch: n.epoch, untimed: true}
	}
	return nil
}

func (n *narrator) onStatus(now time.Time, status admin.Status) {
	if !n.ready {
		n.onStartingStatus(now, status)
		return
	}
	if !status.Serving {
		n.onStall(now)
		return
	}
	if n.outage {
		n.say("A majority serves again, after %v.", elapsed(n.stalled, now))
	}
	n.stalled, n.outage = time.Time{}, false
	if status.View.Epoch != n.epoch {
		n.onView(now, status)
	}
	for _, r := range status.Replicas {
		n.track(now, r, status.Active(r.Name))
	}
}

func (n *narrator) onStartingStatus(now time.Time, status admin.Status) {
	if status.Serving && n.firstServed.IsZero() {
		n.firstServed = now
	}
	if status.Whole() || status.Serving && now.Sub(n.firstServed) >= stragglerGrace {
		n.ready, n.epoch = true, status.View.Epoch
		n.say("%s", n.banner(n.pids))
	}
}

func (n *narrator) onStall(now time.Time) {
	if n.stalled.IsZero() {
		n.stalled = now
	}
	if !n.outage && now.Sub(n.stalled) >= outageGrace {
		n.outage = true
		n.say("No majority is serving: requests wait, and nothing is answered.")
	}
}

func (n *narrator) onView(now time.Time, status admin.Status) {
	view := status.View
	n.epoch = view.Epoch
	line := fmt.Sprintf("View %d has %s", view.Epoch, strings.Join(view.Members, ", "))
	if view.Cause != "" {
		line += " (" + view.Cause + ")"
	}
	for _, r := range status.Replicas {
		if a := n.absent[r.Name]; a.untimed && !status.Active(r.Name) {
			line += fmt.Sprintf(", serving within %v of %s's death", elapsed(a.since, now), r.Name)
			a.untimed = false
			n.absent[r.Name] = a
		}
	}
	n.say("%s.", line)
}

func (n *narrator) track(now time.Time, r admin.Replica, active bool) {
	name := r.Name
	a, absent := n.absent[name]
	_, running := n.pids[name]
	switch {
	case !absent && !active && running:
		n.absent[name] = absence{since: now}
	case active && running && n.healed(now, r):
		delete(n.absent, name)
		n.say("Replica %s is healed: it was restored from a voted snapshot, and counts again.", name)
	case absent && active && running && n.epoch > a.epoch:
		delete(n.absent, name)
		n.say("Replica %s has caught up and is back in the ring, after %v away.", name, elapsed(a.since, now))
	}
}

func elapsed(from, to time.Time) time.Duration {
	if d := to.Sub(from); d >= time.Second {
		return d.Round(100 * time.Millisecond)
	}
	return to.Sub(from).Round(time.Millisecond)
}
