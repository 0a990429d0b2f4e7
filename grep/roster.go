package grep

import (
	"context"
	"errors"
	"slices"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/roster"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/stream"
)

// AddMember adds a replica that was started with Join, or is about to be. It returns once the change is recorded.
func (c *Client) AddMember(ctx context.Context, peer Peer) error {
	return rosterError(c.stream.AddMember(ctx, driver.Peer(peer)))
}

// RemoveMember removes a replica, running or not. It returns once the change is recorded.
func (c *Client) RemoveMember(ctx context.Context, name string) error {
	return rosterError(c.stream.RemoveMember(ctx, name))
}

// Delete ends the group for good. It is refused unless group is the name in the replicas'
// Config. Requests ordered before it are answered, and all later ones get ErrDeleted, also
// after a restart. The service's unanswered requests to other groups may or may not take effect.
func (c *Client) Delete(ctx context.Context, group string) error {
	if err := checkGroupName(group); err != nil {
		return refused(err)
	}
	for {
		p, err := c.send(ctx, stream.TagSystem, router.Message{Op: router.OpDelete, Group: group}.Encode())
		if err == nil {
			_, err = p.Wait(ctx)
		}
		if !errors.Is(err, ErrBusy) || driver.Pause(ctx) != nil { // A new group takes a moment to log its name.
			return err
		}
	}
}

// Leave removes this replica from the roster, waits until the group works without it,
// and closes it. After an error it is still running. The last replica cannot leave.
func (m *Member) Leave(ctx context.Context) error {
	s, err := driver.Dial(m.replica.Home())
	if err != nil {
		return refused(err)
	}
	defer s.Close()
	// The step to the smaller roster needs a majority of the larger, which may need this replica (rule 12).
	gone := func() bool {
		now := s.Status()
		return now.Serving && !slices.ContainsFunc(now.Replicas, func(r driver.ReplicaStatus) bool { return r.Name == m.name })
	}
	for !s.Status().Serving {
		if err := driver.Pause(ctx); err != nil {
			return notSent(err)
		}
	}
	if !gone() {
		if err := s.RemoveMember(ctx, m.name); err != nil {
			return rosterError(err)
		}
	}
	for !gone() {
		if err := driver.Pause(ctx); err != nil {
			return unknown(err)
		}
	}
	return m.Close()
}

func rosterError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, roster.ErrRefused):
		return refused(err)
	}
	return unknown(err)
}
