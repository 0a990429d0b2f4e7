package transport

import "net/netip"

// queue holds copies of datagrams, grouped by destination. It keeps its memory across resets.
type queue struct {
	bytes  []byte
	items  []item
	lanes  []lane
	laneOf map[netip.AddrPort]int
}

// lane is the list of the items for one destination.
type lane struct {
	to          netip.AddrPort
	first, last int
}

type item struct {
	start, end int
	next       int // The next item of its lane, or endOfLane.
}

const endOfLane = -1

func newQueue() queue { return queue{laneOf: map[netip.AddrPort]int{}} }

func (q *queue) full() bool { return len(q.items) == maxQueued }

func (q *queue) add(to netip.AddrPort, datagram []byte) {
	index, start := len(q.items), len(q.bytes)
	q.bytes = append(q.bytes, datagram...)
	q.items = append(q.items, item{start, len(q.bytes), endOfLane})
	if i, ok := q.laneOf[to]; ok {
		q.items[q.lanes[i].last].next = index
		q.lanes[i].last = index
		return
	}
	q.laneOf[to] = len(q.lanes)
	q.lanes = append(q.lanes, lane{to, index, index})
}

func (q *queue) data(i int) []byte { return q.bytes[q.items[i].start:q.items[i].end] }

func (q *queue) reset() {
	q.bytes, q.items, q.lanes = q.bytes[:0], q.items[:0], q.lanes[:0]
	clear(q.laneOf)
}
