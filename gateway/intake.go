package gateway

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/groupserver/groupserver/internal/frame"
)

// intake is the memory in which frames or a body arrive, and wait for the edge.
//
// Intakes come in the sizes of intakeSizes. A reader starts with the smallest, and trades up one size at a
// time. So it only ever waits for those with a larger one, and readers cannot all hold half of what they need.
type intake struct {
	parser frame.Parser
	parsed frame.Request   // the parser's latest, kept here so that a frame allocates nothing
	text   []byte          // frames, one after another; it never grows
	batch  []frame.Request // parsed from text, and not yet submitted

	size  int    // in intakeSizes
	agent string // whose share it counts toward
}

// intakes lends them out.
type intakes struct {
	quotas [len(intakeSizes)]*quota // none for the smallest
	spare  [len(intakeSizes)]sync.Pool
}

func newIntakes() *intakes {
	all := new(intakes)
	for size := 1; size < len(intakeSizes); size++ {
		all.quotas[size] = newQuota(intakeSizes[size].count)
	}
	return all
}

func (all *intakes) get(size int, agent string) *intake {
	in, _ := all.spare[size].Get().(*intake)
	if in == nil { // The extra byte tells what just fits from what does not.
		in = &intake{size: size, text: make([]byte, 0, intakeSizes[size].bytes+1)}
	}
	in.agent = agent
	return in
}

// borrow never waits. A busy reader gets room for longer batches, if there is any to spare.
func (all *intakes) borrow(agent string, busy bool) *intake {
	if busy && all.quotas[1].tryAcquire(agent) {
		return all.get(1, agent)
	}
	return all.get(0, agent)
}

// enlarge moves the text to the next size. If ctx ends first it returns nil, and in is still the caller's.
func (all *intakes) enlarge(ctx context.Context, in *intake, agent string) *intake {
	if !all.quotas[in.size+1].acquire(ctx, agent) {
		return nil
	}
	larger := all.get(in.size+1, agent)
	larger.text = append(larger.text, in.text...)
	all.giveBack(in)
	return larger
}

func (all *intakes) giveBack(in *intake) {
	size, agent := in.size, in.agent
	in.keepFrom(len(in.text))
	if all.spare[size].Put(in); size > 0 {
		all.quotas[size].release(agent)
	}
}

// keepFrom drops the text before start, whose requests must have been submitted.
func (in *intake) keepFrom(start int) {
	in.text = in.text[:copy(in.text, in.text[start:])]
	in.parser.Recycle()
}

// fill reads until the body ends, which it reports, or the text is full.
func (in *intake) fill(body io.Reader) (whole bool, err error) {
	for err == nil && len(in.text) < cap(in.text) {
		var n int
		n, err = body.Read(in.text[len(in.text):cap(in.text)])
		in.text = in.text[:len(in.text)+n]
	}
	if errors.Is(err, io.EOF) {
		return true, nil
	}
	return false, err
}

func (in *intake) hasFullBatch() bool { return len(in.batch) >= intakeSizes[in.size].requests }

// isDue reports whether it is time to hand over what has gathered.
func (in *intake) isDue() bool {
	return in.hasFullBatch() || len(in.text) >= min(cap(in.text)/2, maxBatchBytes)
}
