package sim

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
)

// talk checks causal channels as clients see them, with clocks of its own. On each connection, no remark
// comes twice or after one that follows from it, and none that a surviving gateway took is lost without a gap.
//
// A roamer's remarks are checked only for coming once, since a move that cannot reach the old gateway weakens the rest.
type talk struct {
	talkers []*talker
	remarks []*remark
	quiet   bool

	heard, gaps int
}

// past says how many remarks of each connection come before something.
type past map[*hearing]int

type remark struct {
	number int
	id     uint64
	text   []byte
	saidAt time.Duration
	from   *hearing
	nth    int  // on its connection, from 1
	past   past // it counts itself; nil for a roamer's

	takenBy *gateway // nil until it is answered
	life    *edge.Edge
}

// hearing is one connection's subscriptions.
type hearing struct {
	talker       *talker
	since, gapAt time.Duration
	said         int
	past         past
	heard        map[*remark]bool
}

func (k *talk) newHearing(t *talker) *hearing {
	return &hearing{talker: t, since: t.world.now, past: past{}, heard: map[*remark]bool{}}
}

func (k *talk) newRemark(t *talker) *remark {
	h := t.hearing
	h.said++
	r := &remark{number: len(k.remarks), saidAt: t.world.now, from: h, nth: h.said}
	if !t.roams {
		r.past = maps.Clone(h.past)
		r.past[h] = h.said
	}
	k.remarks = append(k.remarks, r)
	return r
}

func (h *hearing) hear(r *remark, sender string) {
	w := h.talker.world
	switch {
	case sender != r.from.talker.name:
		w.fail("causal", "%s got remark %d in the name of %s", h.talker.name, r.number, sender)
	case h.heard[r]:
		w.fail("causal", "%s got remark %d twice", h.talker.name, r.number)
	case h.past[r.from] >= r.nth:
		w.fail("causal order", "%s got remark %d of %s after one that follows from it", h.talker.name, r.number, sender)
	}
	for from, count := range r.past { // These steps commute.
		h.past[from] = max(h.past[from], count)
	}
	h.heard[r] = true
	w.talk.heard++
}

// windDown lets all talk once more in a healed world, and then silences them.
func (k *talk) windDown(w *world) {
	if len(k.talkers) > 0 {
		w.await(healingTime, k.lackingAnswers)
		w.run(3 * talkEvery)
		k.quiet = true
	}
}

func (k *talk) lackingAnswers() string {
	for _, t := range k.talkers {
		if t.hearing == nil || t.connection.broken || k.quiet && len(t.unanswered) > 0 {
			return fmt.Sprintf("%s waits for answers (step %d, unanswered: %d)", t.name, t.step, len(t.unanswered))
		}
	}
	return ""
}

// lacking says what is still to be answered or heard.
func (k *talk) lacking() string {
	if lacking := k.lackingAnswers(); lacking != "" {
		return lacking
	}
	for _, t := range k.talkers {
		h := t.hearing
		i := slices.IndexFunc(k.remarks, func(r *remark) bool {
			survives := r.takenBy != nil && r.takenBy.up && r.takenBy.edge == r.life
			return survives && r.past != nil && r.saidAt > max(h.since, h.gapAt) && !h.heard[r]
		})
		if i >= 0 {
			return fmt.Sprintf("%s has neither remark %d of %s, said at %v, nor a gap", t.name, i, k.remarks[i].from.talker.name, k.remarks[i].saidAt)
		}
	}
	return ""
}
