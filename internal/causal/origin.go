package causal

import "github.com/groupserver/groupserver/internal/stream"

// origin is this node's copy of one gateway's stream of events.
type origin struct {
	id ID
	// log has no hole. Before done it is retained for others; from there on it is the hold-back queue.
	log     stream.Buffer
	islands stream.Inbox // what lies behind a hole; it starts at the log's end
	done    offset       // all before it is delivered, or given up
	floor   offset       // the gateway has dropped all before it, so nobody need retain that
	known   offset       // the furthest that anybody is known to have had
	head    head

	holder ID // the likeliest to have what is missing
	repair retry
	pulled offset // the end of what was last asked for, until it is here

	departure *departure // nil until the gateway has left
}

func (o *origin) end() offset { return offset(o.log.End()) }

func (o *origin) extent() extent { return extent{o.id, o.floor, o.end()} }

func (o *origin) bytes(start, end offset) []byte { return o.log.Slice(uint64(start), uint64(end)) }

// room is the offset from which on bytes are not taken yet.
func (o *origin) room() offset { return min(o.end()+window, o.done+maxHeld) }

// frameAt returns the frame that starts at an offset, as stream.CutFrame does.
func (o *origin) frameAt(at offset) (format uint64, content []byte, size int) {
	return stream.CutFrame(o.bytes(at, o.end()))
}

// put takes a piece of the stream, and returns by how much the log has grown.
func (o *origin) put(at offset, piece []byte) int {
	if at >= o.room() {
		return 0
	}
	o.islands.Put(uint64(at), piece[:min(offset(len(piece)), o.room()-at)])
	return o.gather()
}

// gather moves into the log what no hole keeps from it any more, and returns how much that was.
func (o *origin) gather() int {
	start, whole := o.log.End(), o.islands.Whole()
	o.log.Append(o.islands.Slice(start, whole))
	o.islands.Discard(whole)
	return int(whole - start)
}

func (o *origin) dropIslands() {
	o.islands = stream.Inbox{}
	o.islands.Discard(o.log.End())
}

// expect notes that a gateway has had the stream up to an offset.
func (o *origin) expect(end offset, holder ID) {
	if end > o.end() {
		o.known, o.holder = max(o.known, end), holder
	}
}

// pass moves on to the event that starts at an offset, which may lie beyond the log.
func (o *origin) pass(to offset) {
	o.done, o.head = to, head{}
	o.trim()
}

// trim frees what is both delivered and stable.
func (o *origin) trim() {
	o.log.Discard(uint64(min(o.floor, o.done)))
	o.islands.Discard(o.log.End())
	if o.log.Len() == 0 {
		o.islands.Shrink()
	}
	o.log.Shrink()
}

// closed reports that the log will grow no more.
func (o *origin) closed() bool { return o.departure != nil && o.departure.closed }

// finished reports that nothing more will be delivered. A piece of an event may be left.
func (o *origin) finished() bool {
	if !o.closed() {
		return false
	}
	_, _, size := o.frameAt(o.done)
	return size == 0
}
