package dev

import (
	"context"
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// findings put diagnoses in words. Silence is left out, since a view's cause tells of it.
var findings = map[string]string{
	"wrong_output": "was outvoted: it gave a wrong answer, which no client saw",
	"wrong_state":  "was outvoted: its state differs from the majority's",
	"damaged_disk": "has found damage on its disk",
}

// verdict is a diagnosis, with the view in which the group made it.
type verdict struct {
	admin.Diagnosis
	replica string
	epoch   uint64
}

// readVerdicts takes them from $group, since the status has only each replica's last.
// It passes over those of earlier runs on the same data.
func readVerdicts(ctx context.Context, endpoints admin.Gateways, began time.Time, verdicts chan<- verdict) {
	var epoch uint64
	endpoints.FollowGroup(ctx, func(e admin.GroupEvent) {
		switch {
		case e.Kind == "view":
			epoch = e.Epoch
		case e.Kind == "diagnosis" && !e.Time.Before(began):
			select {
			case verdicts <- verdict{e.Diagnosis, e.Replica, epoch}:
			case <-ctx.Done():
			}
		}
	})
}

// onVerdict goes by the verdict's own view, since the status may have shown the replica's return already.
func (n *narrator) onVerdict(now time.Time, v verdict) {
	finding, told := findings[v.Reason]
	if !told {
		return
	}
	n.say("Replica %s %s (%s at position %d).", v.replica, finding, v.Reason, v.Pos)
	a, absent := n.absent[v.replica]
	if !absent {
		a.since = now
	}
	a.diagnosed, a.epoch = true, max(a.epoch, v.epoch)
	n.absent[v.replica] = a
}

// healed reports whether an active replica is over its diagnosis. One that the
// majority needs is repaired in its seat, so no view marks its return.
func (n *narrator) healed(now time.Time, r admin.Replica) bool {
	a := n.absent[r.Name]
	return a.diagnosed && (n.epoch > a.epoch || r.Verified && now.Sub(a.since) >= outageGrace)
}
