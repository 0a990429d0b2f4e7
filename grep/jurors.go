package grep

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/panel"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// startSenders runs this replica's jurors and its messenger until the result is called, which waits for them to end.
func (m *Member) startSenders(replica wire.ReplicaID) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var senders sync.WaitGroup
	for name, newGuest := range m.cfg.Guests {
		senders.Go(func() {
			keepDialling(ctx, m.cfg.Logger.With("service", name), func() error { return m.serveAsJuror(ctx, name, replica, newGuest()) })
		})
	}
	if m.cfg.Service != nil {
		senders.Go(func() { keepDialling(ctx, m.cfg.Logger, func() error { return m.serveAsMessenger(ctx) }) })
	}
	return func() {
		cancel()
		senders.Wait()
	}
}

// keepDialling calls serve, which lasts for one sender identity, again and again until ctx ends.
func keepDialling(ctx context.Context, logger *slog.Logger, serve func() error) {
	for {
		if err := serve(); ctx.Err() == nil && !errors.Is(err, ErrExpired) {
			logger.Error("a service has lost touch with the group", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(redialAfter):
		}
	}
}

func (m *Member) serveAsJuror(ctx context.Context, name string, replica wire.ReplicaID, guest Guest) error {
	// Closing the guest is what interrupts a call of it that hangs.
	closeGuest := sync.OnceFunc(func() { _ = guest.Close() }) // It is of no more use either way.
	defer closeGuest()
	defer context.AfterFunc(ctx, closeGuest)()
	client, err := DialStream(m.clientConfig())
	if err != nil {
		return err
	}
	defer client.Close()

	var reports [][]byte
	flush := func() {
		if err == nil && ctx.Err() == nil { // A failure that closing the guest caused is no vote.
			err = client.sendTagged(ctx, stream.TagJuror, reports)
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

// clientConfig is for a client of this replica's own group.
func (m *Member) clientConfig() ClientConfig {
	return ClientConfig{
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
