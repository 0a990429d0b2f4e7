package edge

import (
	"iter"
	"sync"
)

// run is consecutive frames, each with a comma after it, so that one copy puts them
// all in a JSON array. Runs are only appended to, so a slice of one can be read by
// another goroutine while it grows.
type run struct {
	text  []byte
	start int32   // where in text the first frame starts
	ends  []int32 // where each frame's comma ends
}

// add takes the run's text with one more frame appended.
func (r *run) add(text []byte) {
	r.text = text
	r.text = append(r.text, ',')
	r.ends = append(r.ends, int32(len(r.text)))
}

// from returns the frames from the i-th on.
func (r *run) from(i int) run {
	if i == 0 {
		return *r
	}
	return run{text: r.text, start: r.ends[i-1], ends: r.ends[i:]}
}

// Output is frames for one connection, in order. It may be read and released on any goroutine.
type Output struct {
	// Batch says that the client accepts arrays of frames.
	Batch bool
	// Last says to close the connection after these frames. Cause is then the code of
	// the error that explains it, or empty after bye.
	Last  bool
	Cause string

	runs      []run
	own       run // frames for this connection alone; events are in the cache's chunks
	sealed    int // how many of own's frames are in runs
	eventCost int
}

var outputs = sync.Pool{New: func() any { return new(Output) }}

func newOutput() *Output {
	out, _ := outputs.Get().(*Output)
	return out
}

// Release gives the memory back. Neither the Output nor its frames may be used afterwards.
func (o *Output) Release() {
	if clear(o.runs); cap(o.own.text) > maxSpareAnswers {
		o.own = run{}
	}
	*o = Output{runs: o.runs[:0], own: run{text: o.own.text[:0], ends: o.own.ends[:0]}}
	outputs.Put(o)
}

// Frames yields each frame.
func (o *Output) Frames() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, r := range o.runs {
			start := r.start
			for _, end := range r.ends {
				if !yield(r.text[start : end-1]) {
					return
				}
				start = end
			}
		}
	}
}

// Runs yields the same frames a few at a time, joined by commas, with their number.
func (o *Output) Runs() iter.Seq2[[]byte, int] {
	return func(yield func([]byte, int) bool) {
		for _, r := range o.runs {
			if !yield(r.text[r.start:len(r.text)-1], len(r.ends)) {
				return
			}
		}
	}
}

func (o *Output) share(events run) (cost int) {
	o.seal()
	o.runs = append(o.runs, events)
	cost = max(len(events.text)-int(events.start), minRunCost)
	o.eventCost += cost
	return cost
}

func (o *Output) seal() {
	if o.sealed < len(o.own.ends) {
		o.runs = append(o.runs, o.own.from(o.sealed))
		o.sealed = len(o.own.ends)
	}
}
