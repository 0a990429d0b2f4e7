package driver

import (
	"context"
	"net"
	"time"

	"github.com/groupserver/groupserver/internal/conduit"
	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// serveBackup hands out only snapshots with all that was answered before the connection was made.
func (m *Member) serveBackup(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	fresh := m.freshIndex(ctx)
	conduit.ServeParts(conn, func(subject wire.Subject) []byte {
		if fresh == 0 {
			return nil
		}
		subject.Index = fresh
		ctx, cancel := context.WithTimeout(ctx, conduit.PartWithin)
		defer cancel()
		for {
			if blob := m.readForBackup(subject); blob != nil || subject.Kind != wire.SnapshotPart || Pause(ctx) != nil {
				return blob
			}
		}
	})
}

// freshIndex returns a record that was committed after the call began, or zero. This
// replica's own log would not do, since it may have been left behind without knowing.
func (m *Member) freshIndex(ctx context.Context) wire.Index {
	s, err := Dial(m.Home())
	if err != nil {
		return 0
	}
	defer s.Close()
	ctx, cancel := context.WithTimeout(ctx, registerWithin)
	defer cancel()
	var id wire.SenderID // the record that registers it
	for id == 0 && Pause(ctx) == nil {
		s.mu.Lock()
		_, id = s.sender.Identity()
		s.mu.Unlock()
	}
	return wire.Index(id)
}

func (m *Member) readForBackup(subject wire.Subject) []byte {
	m.mu.Lock()
	l := m.life
	m.mu.Unlock()
	if l == nil {
		return nil
	}
	found := make(chan []byte, 1)
	m.step(l, func(time.Duration) { l.ReadForBackup(subject, func(blob []byte) { found <- blob }) })
	select {
	case blob := <-found:
		return blob
	case <-l.ended:
		return nil
	}
}

// origin tells apart the states that replicas would found a group on. It is zero for the empty one.
func (m *Member) origin(dir *datadir.Dir) uint64 {
	if dir.Promise != nil || dir.Log.First() == 1 {
		return 0
	}
	if sum, err := snapshot.Sum(m.fs); err == nil {
		return sum
	}
	return dir.ID // It has lost what was restored, and so matches no other.
}
