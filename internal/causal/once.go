package causal

// lastRequests holds the last request that was delivered of each session. It forgets
// by dropping the older of two tables whole, so that nothing depends on map order.
type lastRequests struct {
	recent, older map[uint64]uint64
}

func (l *lastRequests) seen(e Event) bool {
	last, found := l.recent[e.Session]
	if !found {
		last, found = l.older[e.Session]
	}
	return found && e.Request <= last
}

func (l *lastRequests) note(e Event) {
	if e.Session == 0 {
		return
	}
	if l.recent == nil || len(l.recent) == maxSessions {
		l.recent, l.older = map[uint64]uint64{}, l.recent
	}
	l.recent[e.Session] = e.Request
}
