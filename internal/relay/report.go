package relay

import "time"

// reporter paces what the root tells the group.
type reporter struct {
	last standing
	at   time.Duration // when the next report is due; zero for never
}

// report acknowledges for the whole tree. While some member lacks what the root has, it
// repeats itself, since the group takes silence for the root's death.
func (n *Node) report(now time.Duration, s standing) {
	r := &n.reporter
	if !n.isRoot {
		r.at = 0
		return
	}
	due := passed(r.at, now) || s.epoch != r.last.epoch || s.offset-r.last.offset >= reportBytes
	if due && n.cfg.Busy != nil && n.cfg.Busy() {
		r.at = now + reportEvery
	} else if due {
		q := request{kind: requestReport, standing: s, cutOff: n.cutOff()}
		n.cfg.Tell(q.encode())
		r.last, r.at = s, 0
	}
	if r.at == 0 && (s.done < s.offset || !s.equal(r.last)) {
		r.at = now + reportEvery
	}
	n.wakeAt(now, r.at)
}
