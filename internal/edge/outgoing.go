package edge

import "github.com/groupserver/groupserver/internal/hubwire"

// Requests is a batch of encoded requests for the group. The zero value is empty.
type Requests struct {
	encoded [][]byte
	// block holds the latest of them. A full one is left as it is: growing one buffer to
	// the size of the backlog would take several times its memory.
	block []byte
	told  int // how many are the relay tree's
}

// AppendTo moves each request to the end of list, in order.
func (r *Requests) AppendTo(list [][]byte) [][]byte {
	list = append(list, r.encoded...)
	clear(r.encoded)
	r.encoded = r.encoded[:0]
	return list
}

func (e *Edge) tell(request []byte) {
	e.requests.encoded = append(e.requests.encoded, request)
	e.requests.told++
}

func (r *Requests) moveLastToFront() {
	last := r.encoded[len(r.encoded)-1]
	copy(r.encoded[1:], r.encoded)
	r.encoded[0] = last
}

// HasRequests reports whether TakeRequests would give any.
func (e *Edge) HasRequests() bool { return len(e.requests.encoded) > 0 }

// TakeRequests puts the requests for the group in batch, and reuses the memory that batch had.
func (e *Edge) TakeRequests(batch *Requests) {
	*batch, e.requests = e.requests, Requests{encoded: batch.encoded[:0], block: batch.block[:0]}
}

func (e *Edge) send(q *hubwire.Request) {
	r := &e.requests
	if size := requestOverhead + len(q.Channel) + len(q.Name) + len(q.Key) + len(q.Data); size > cap(r.block)-len(r.block) {
		r.block = make([]byte, 0, max(size, min(2*cap(r.block), maxRequestBlock)))
	}
	start := len(r.block)
	r.block = q.Append(r.block)
	r.encoded = append(r.encoded, r.block[start:len(r.block):len(r.block)])
}
