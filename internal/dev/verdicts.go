package dev

import (
	"time"

	"github.com/groupserver/groupserver/internal/admin"
)

// findings put diagnoses in words. Silence is left out, since a view's cause tells of it.
var findings = map[string]string{
	"wrong_output": "was outvoted: it gave a wrong answer, which no client saw",
	"wrong_state":  "was outvoted: its state differs from the majority's",
	"damaged_disk": "has found damage on its disk",
}

// onDiagnosis tells of a diagnosis that is new. The replica may have left and returned since the
// last status, so this comes before the view is noted.
func (n *narrator) onDiagnosis(now time.Time, r admin.Replica) {
	d := r.Diagnosis
	if d == nil || d.Count <= n.diagnoses[r.Name] {
		return
	}
	n.diagnoses[r.Name] = d.Count
	finding, told := findings[d.Reason]
	if !told {
		return
	}
	n.say("Replica %s %s (%s at position %d).", r.Name, finding, d.Reason, d.Pos)
	a, absent := n.absent[r.Name]
	if !absent {
		a = absence{since: now, epoch: n.epoch}
	}
	a.diagnosed = true
	n.absent[r.Name] = a
}

// healed reports whether an active replica is over its diagnosis. One that the
// majority needs is repaired in its seat, so no view marks its return.
func (n *narrator) healed(now time.Time, r admin.Replica) bool {
	a := n.absent[r.Name]
	return a.diagnosed && (n.epoch > a.epoch || r.Verified && now.Sub(a.since) >= outageGrace)
}
