package relay

import "time"

// watch times how long a node takes to reach a goal. The goal stays put while more is
// sent, so a node that keeps moving but falls behind is found as surely as one that stops.
type watch struct {
	goal progress
	due  time.Duration // zero while nothing is owed
}

// expect sets a goal unless one is set or the node has reached it. The bytes before floor are not owed.
func (w *watch) expect(now, patience time.Duration, has, goal progress, floor uint64) {
	if w.due == 0 && !has.covers(goal) {
		owed := goal.offset - min(max(has.offset, floor), goal.offset)
		w.goal, w.due = goal, now+patience+time.Duration(owed)*byteAllowance
	}
}

// reached ends the wait if the node is at its goal, and reports whether it did.
func (w *watch) reached(has progress) bool {
	if w.due == 0 || !has.covers(w.goal) {
		return false
	}
	*w = watch{}
	return true
}

// passed reports whether a deadline is set, and has come.
func passed(deadline, now time.Duration) bool { return deadline != 0 && now >= deadline }
