package driver

import (
	"context"
	"errors"
	"log/slog"
	"time"
)

// KeepDialling calls serve, which lasts for one sender identity, again and again until ctx ends.
func KeepDialling(ctx context.Context, logger *slog.Logger, serve func() error) {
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

// Pause waits between two looks for a change that nothing announces.
func Pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(pollEvery):
		return nil
	}
}
