//go:build unix

package e2e

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

const (
	clockFormat = "15:04:05.000"

	// stretchLength is the most offsets in one check, whose cost grows with the square of it.
	stretchLength = 500
	shownAtFault  = 12
)

type action string

const (
	publishing action = "publish"   // Answers with the offset behind the last.
	reading    action = "subscribe" // Answers with the last offset.
)

// timeline has Porcupine check that a channel's answers are linearizable.
//
// An answer names its own place in the order, so the history can be checked and
// forgotten a stretch of offsets at a time. All that a stretch needs of the earlier
// ones is that it takes effect after their latest call, and a read made up at that
// moment says so. An answer that belongs to a stretch already checked fails the next.
type timeline struct {
	mu         sync.Mutex
	ticks      int64 // Orders calls and returns.
	highest    uint64
	open       map[*operation]bool
	unchecked  []*operation
	checked    uint64 // The offset that the next stretch starts from.
	latestCall int64  // Among the operations checked.
	reads      int
}

type operation struct {
	action     action
	least      uint64 // The highest offset answered before its call.
	offset     uint64
	call, ret  int64
	from, till time.Time
}

func newTimeline() *timeline { return &timeline{open: map[*operation]bool{}} }

func (tl *timeline) begin(a action) *operation {
	tl.mu.Lock()
	defer tl.mu.Unlock()
	tl.ticks++
	op := &operation{action: a, least: tl.highest, call: tl.ticks, from: time.Now()}
	tl.open[op] = true
	return op
}

func (tl *timeline) end(op *operation, offset uint64) {
	tl.mu.Lock()
	defer tl.mu.Unlock()
	tl.ticks++
	op.offset, op.ret, op.till = offset, tl.ticks, time.Now()
	delete(tl.open, op)
	tl.highest, tl.unchecked = max(tl.highest, offset), append(tl.unchecked, op)
	if op.action == reading {
		tl.reads++
	}
}

// abandon forgets a read that got no answer. A publish cannot be forgotten.
func (tl *timeline) abandon(op *operation) {
	tl.mu.Lock()
	defer tl.mu.Unlock()
	delete(tl.open, op)
}

func (tl *timeline) idle() bool {
	tl.mu.Lock()
	defer tl.mu.Unlock()
	return len(tl.open) == 0
}

// check covers every offset that no operation under way may rightly fall below.
func (tl *timeline) check() error {
	tl.mu.Lock()
	defer tl.mu.Unlock()
	settled := tl.highest
	for op := range tl.open {
		settled = min(settled, op.least)
	}
	slices.SortStableFunc(tl.unchecked, func(a, b *operation) int { return cmp.Compare(a.offset, b.offset) })
	for len(tl.unchecked) > 0 && tl.unchecked[0].offset <= settled {
		last := min(settled, max(tl.checked+stretchLength, tl.unchecked[0].offset))
		count := slices.IndexFunc(tl.unchecked, func(op *operation) bool { return op.offset > last })
		if count < 0 {
			count = len(tl.unchecked)
		}
		if err := tl.checkStretch(tl.unchecked[:count]); err != nil {
			return err
		}
		tl.checked = tl.unchecked[count-1].offset
		tl.unchecked = slices.Delete(tl.unchecked, 0, count)
	}
	return nil
}

func (tl *timeline) checkStretch(stretch []*operation) error {
	model := porcupine.Model{
		Init: func() any { return tl.checked },
		Step: func(state, input, output any) (bool, any) {
			last := state.(uint64)
			if input == publishing {
				last++
			}
			return output == last, last
		},
	}
	history := []porcupine.Operation{{Input: reading, Output: tl.checked, Call: tl.latestCall, Return: tl.latestCall}}
	for _, op := range stretch {
		history = append(history, porcupine.Operation{Input: op.action, Output: op.offset, Call: op.call, Return: op.ret})
		tl.latestCall = max(tl.latestCall, op.call)
	}
	if verdict := porcupine.CheckOperationsTimeout(model, history, patience); verdict != porcupine.Ok {
		return fmt.Errorf("Porcupine's verdict on the answers behind offset %d is %s:%s", tl.checked, verdict, describe(stretch))
	}
	return nil
}

// describe lists a stretch from the first answer that is plainly stale, if there is one.
func describe(stretch []*operation) string {
	stale := slices.IndexFunc(stretch, func(op *operation) bool { return op.offset < op.least })
	if stale >= 0 {
		stretch = stretch[stale:min(len(stretch), stale+shownAtFault)]
	}
	var text strings.Builder
	for _, op := range stretch {
		fmt.Fprintf(&text, "\n%s to %s: %s gave %d, called after %d was answered",
			op.from.Format(clockFormat), op.till.Format(clockFormat), op.action, op.offset, op.least)
	}
	return text.String()
}

func TestTheTimelineCatchesWhatIsNotLinearizable(t *testing.T) {
	const before = 3*stretchLength + 7
	do := func(tl *timeline, a action, offset uint64) { tl.end(tl.begin(a), offset) }
	for fault, act := range map[string]func(*timeline){
		"": func(tl *timeline) {
			slowRead, slowPublish := tl.begin(reading), tl.begin(publishing)
			do(tl, publishing, before+2)
			must(t, tl.check())
			tl.end(slowRead, before)
			tl.end(slowPublish, before+1)
		},
		"stale read":                func(tl *timeline) { do(tl, publishing, before+1); do(tl, reading, before) },
		"read of a checked stretch": func(tl *timeline) { do(tl, reading, 5) },
		"read of the future":        func(tl *timeline) { do(tl, reading, before+1); do(tl, publishing, before+1) },
		"offset given twice":        func(tl *timeline) { do(tl, publishing, before) },
		"offset skipped":            func(tl *timeline) { do(tl, publishing, before+2) },
		"order reversed across two stretches": func(tl *timeline) {
			for i := range uint64(stretchLength - 1) {
				do(tl, publishing, before+1+i)
			}
			do(tl, publishing, before+stretchLength+1)
			do(tl, publishing, before+stretchLength)
		},
	} {
		tl := newTimeline()
		for i := range uint64(before) {
			do(tl, publishing, i+1)
		}
		must(t, tl.check())
		act(tl)
		if err := tl.check(); (err == nil) != (fault == "") || err == nil && len(tl.unchecked) > 0 {
			t.Errorf("the fault %q gives the error %v, with %d answers kept", fault, err, len(tl.unchecked))
		}
	}
}
