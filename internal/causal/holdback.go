package causal

// head is the next event of a stream, once it is whole. Its body stays in the log, which may move.
type head struct {
	session, request uint64
	body, end        offset // end is zero while there is none
	awaited          clock  // what is left of its clock
}

// deliverReady empties the hold-back queue of all that awaits nothing.
func (n *Node) deliverReady() {
	if n.version < n.retired {
		return // Clocks now leave out gateways of which this node cannot yet tell that they have left.
	}
	for again := true; again; {
		again = false
		for _, o := range n.origins {
			before := o.done
			for n.headIsReady(o) {
				n.deliverHead(o)
			}
			again = again || o.done != before
		}
	}
}

func (n *Node) headIsReady(o *origin) bool {
	h := &o.head
	fresh := h.end == 0
	if fresh && !n.readHead(o) {
		return false
	}
	for len(h.awaited) > 0 && n.isPast(h.awaited[0], o.id) {
		h.awaited = h.awaited[1:]
	}
	if fresh && len(h.awaited) > 0 {
		n.counters.HeldBack++
	}
	return len(h.awaited) == 0
}

// readHead reports whether the next event of a stream is whole. It passes over what it cannot read.
func (n *Node) readHead(o *origin) bool {
	for o.done < o.end() {
		format, content, size := o.frameAt(o.done)
		if size == 0 {
			break
		}
		if e, err := decodeEvent(format, content); err == nil {
			end := o.done + offset(size)
			o.head = head{e.Session, e.Request, end - offset(len(e.Body)), end, e.after}
			return true
		}
		n.reportGap(o)
		if size < 0 {
			o.pass(o.end())
		} else {
			o.pass(o.done + offset(size))
		}
	}
	return false
}

// isPast reports that nothing before t will be delivered any more. If some is missing,
// it is asked of the gateway whose event awaits it, which must have had it.
func (n *Node) isPast(t tick, witness ID) bool {
	o := n.meetOrigin(t.origin)
	switch {
	case o == nil && n.isNewcomer(t.origin):
		return false
	case o == nil:
		n.inherit(t)
	case o.done >= t.before:
	case !o.finished():
		if o != n.own && t.before > o.known {
			o.expect(t.before, witness)
		}
		return false
	case !o.departure.mourned: // It died with all who had it.
		o.departure.mourned = true
		n.reportGap(o)
	}
	return true
}

// inherit keeps an entry for a gateway that left before this one joined, while older members may still deliver its events.
func (n *Node) inherit(t tick) {
	if n.retired < Version(n.own.id) && t.origin < n.own.id && len(n.inherited) < maxInherited {
		n.inherited = n.inherited.raised(t)
	}
}

func (n *Node) deliverHead(o *origin) {
	h := o.head
	n.deliver(Event{h.session, h.request, o.bytes(h.body, h.end)})
	o.pass(h.end)
}

func (n *Node) deliver(e Event) {
	if n.requests.seen(e) {
		n.counters.Resends++
		return
	}
	n.requests.note(e)
	n.counters.Delivered++
	n.listener.Deliver(e)
}

// reportGap is silent until the first Sync has ended, since what came before is owed to nobody.
func (n *Node) reportGap(o *origin) {
	if n.sync.ended > 0 {
		n.counters.Gaps++
		n.listener.Gap(o.id)
	}
}
