package driver

import (
	"context"
	"log/slog"
	"sync"

	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// startSenders runs this replica's jurors and its companion until the result is called, which waits for them to end.
func (m *Member) startSenders(replica wire.ReplicaID) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var senders sync.WaitGroup
	for name, newGuest := range m.cfg.Guests {
		senders.Go(func() {
			KeepDialling(ctx, m.cfg.Logger.With("service", name), func() error { return m.serveAsJuror(ctx, name, replica, newGuest()) })
		})
	}
	if m.cfg.Companion != nil {
		senders.Go(func() { m.cfg.Companion(ctx, m.Home()) })
	}
	return func() {
		cancel()
		senders.Wait()
	}
}

func (m *Member) serveAsJuror(ctx context.Context, name string, replica wire.ReplicaID, guest service.Guest) error {
	// Closing the guest is what interrupts a call of it that hangs.
	closeGuest := sync.OnceFunc(func() { _ = guest.Close() }) // It is of no more use either way.
	defer closeGuest()
	defer context.AfterFunc(ctx, closeGuest)()
	client, err := Dial(m.Home())
	if err != nil {
		return err
	}
	defer client.Close()

	var reports [][]byte
	flush := func() {
		if err == nil && ctx.Err() == nil { // A failure that closing the guest caused is no vote.
			err = client.SendTagged(ctx, stream.TagJuror, reports)
		}
		reports = nil
	}
	logger := slog.New(untilDone{m.cfg.Logger.Handler(), ctx.Done()})
	juror := panel.NewJuror(name, replica, guest, logger, func(report []byte) { reports = append(reports, report) })
	for flush(); err == nil; {
		messages, nextErr := client.Next(ctx)
		if nextErr != nil {
			return nextErr
		}
		commands := make([][]byte, len(messages))
		for i, message := range messages {
			commands[i] = message.Data
		}
		if err := juror.Obey(commands, flush); err != nil {
			return err
		}
	}
	return err
}

// Home is for a Stream of this replica's own group.
func (m *Member) Home() StreamConfig {
	return StreamConfig{
		Peers: m.cfg.Peers, Multicast: m.cfg.Multicast, Interface: m.cfg.Interface, SocketBuffer: m.cfg.SocketBuffer,
		Home: m.cfg.Name, keys: m.network.keys,
	}
}

// untilDone keeps a guest that is being shut down from logging that as its failure.
type untilDone struct {
	slog.Handler
	done <-chan struct{}
}

func (h untilDone) Enabled(ctx context.Context, level slog.Level) bool {
	select {
	case <-h.done:
		return false
	default:
		return h.Handler.Enabled(ctx, level)
	}
}
