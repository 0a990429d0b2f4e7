package relay

import (
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// overview is what a node has heard of the whole tree.
type overview struct {
	TreeStatus
	heard, asking bool
	askedAt       time.Duration
}

// Describe sends a gateway the tree's status. Send it to all when the tree starts, since they do not ask about one that has not.
func (t *Tree) Describe(now time.Duration, to service.SenderID, out Output) {
	var s TreeStatus
	if t.Started() { // Otherwise nobody asks again, and any count would go stale.
		s = t.status(now)
	}
	b := wire.AppendUint(wire.AppendUint(wire.AppendUint(nil, s.Epoch), s.Root), s.FeedBytes)
	for _, count := range s.counts() {
		b = wire.AppendUint(b, *count)
	}
	t.send(to, &note{kind: noteStatus, data: b}, out)
}

func (s *TreeStatus) counts() []*int {
	return []*int{&s.Members, &s.Relays, &s.Followers, &s.Shaky, &s.Down, &s.Steps, &s.Unconfirmed}
}

func (o *overview) take(data []byte) error {
	r := wire.NewReader(data)
	s := TreeStatus{Epoch: readNumber(&r), Root: readID(&r), FeedBytes: readNumber(&r)}
	for _, count := range s.counts() {
		*count = int(r.UpTo(maxRetained))
	}
	if err := r.Finish(); err != nil {
		return fmt.Errorf("the relay tree's status: %w", err)
	}
	o.TreeStatus, o.heard, o.asking = s, true, false
	return nil
}

// Survey asks the group for the tree's status, unless the last is recent or the tree has not started.
func (n *Node) Survey(now time.Duration) {
	if o := &n.overview; !o.asking && (!o.heard || o.Epoch > 0 && now-o.askedAt >= surveyEvery) {
		o.asking, o.askedAt = true, now
		n.cfg.Tell((&request{kind: requestStatus}).encode())
	}
}

// Overview returns the group's last word on the tree, and whether a newer one is on its way.
func (n *Node) Overview() (s TreeStatus, awaited bool) {
	return n.overview.TreeStatus, n.overview.asking
}
