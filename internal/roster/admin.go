package roster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
)

// ErrRefused says that a change was not made, and comes wrapped with the reason. After
// any other error the change may yet take effect.
var ErrRefused = errors.New("roster change refused")

// Add adds the replica that runs, or is about to, at addr. It asks the replicas at addrs,
// finds their leader, and returns once the change is recorded.
func Add(ctx context.Context, keys *secret.Keyring, addrs []string, name, addr string) error {
	return submit(ctx, keys, addrs, request{op: opAdd, name: name, addr: addr}, defaultTiming)
}

// Remove removes a replica, running or not, in the manner of Add.
func Remove(ctx context.Context, keys *secret.Keyring, addrs []string, name string) error {
	return submit(ctx, keys, addrs, request{op: opRemove, name: name}, defaultTiming)
}

func submit(ctx context.Context, keys *secret.Keyring, addrs []string, q request, t timing) error {
	if err := q.validateChange(); err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	if len(addrs) == 0 {
		return fmt.Errorf("%w: no replica to ask; give --peers", ErrRefused)
	}
	giveUp := time.Now().Add(t.patience)
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline)*3/4 < t.patience {
		giveUp = time.Now().Add(time.Until(deadline) * 3 / 4) // In time to give the reason.
	}
	p := petition{keys: keys, addrs: slices.Clone(addrs), request: q, reason: "no replica answered"}
	for pause := t.firstPoll; ; pause = min(2*pause, t.slowestPoll/4) {
		v := p.tryAll(ctx)
		if v == done {
			return nil
		}
		if v == refused || v == blocked && time.Now().After(giveUp) {
			return fmt.Errorf("%w: %s", ErrRefused, p.reason)
		}
		if sleep(ctx, pause, nil) {
			continue
		}
		if v == blocked {
			return fmt.Errorf("%w: %s", ErrRefused, p.reason)
		}
		return fmt.Errorf("the roster change was not confirmed (%s): %w", p.reason, ctx.Err())
	}
}

// petition is a change on its way to the leader.
type petition struct {
	keys    *secret.Keyring
	addrs   []string // The leader's comes first, once that is known.
	request request
	reason  string // The latest that a replica gave.
}

// tryAll asks one replica after another until a leader answers.
func (p *petition) tryAll(ctx context.Context) verdict {
	for i := 0; i < len(p.addrs); i++ {
		answer, err := call(ctx, p.keys, p.addrs[i], p.request)
		if errors.Is(err, errNoReply) || answer.verdict == uncertain {
			p.request.repeated = true
		}
		if err != nil {
			continue
		}
		if p.reason = answer.reason; answer.verdict != elsewhere {
			p.addrs[0], p.addrs[i] = p.addrs[i], p.addrs[0]
			return answer.verdict
		}
		if at := slices.Index(p.addrs, answer.leader); at > i {
			p.addrs[i+1], p.addrs[at] = p.addrs[at], p.addrs[i+1]
		} else if at < 0 && answer.leader != "" && len(p.addrs) < 2*maxPeers {
			p.addrs = slices.Insert(p.addrs, i+1, answer.leader)
		}
	}
	return elsewhere
}
