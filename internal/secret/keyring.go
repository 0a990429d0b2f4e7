package secret

import (
	"log/slog"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// rereadEvery is how soon a changed file takes effect.
const rereadEvery = 500 * time.Millisecond

// Keyring holds the secrets in force. A nil Keyring stands for a group with no secret.
type Keyring struct {
	current atomic.Pointer[Set]
	closing chan struct{}
	once    sync.Once
	reading sync.WaitGroup
}

// Fixed returns a keyring that changes only by Replace.
func Fixed(set Set) *Keyring {
	k := &Keyring{closing: make(chan struct{})}
	k.current.Store(&set)
	return k
}

// Watch returns a keyring that follows a file until Close, or nil for an empty path.
// While the file is missing or bad, the last good secrets stay in force.
func Watch(path string, logger *slog.Logger) (*Keyring, error) {
	if path == "" {
		return nil, nil
	}
	set, err := Load(path)
	if err != nil {
		return nil, err
	}
	k := Fixed(set)
	if rereadable(path) {
		k.reading.Go(func() { k.follow(path, logger) })
	}
	return k, nil
}

func (k *Keyring) follow(path string, logger *slog.Logger) {
	ticker := time.NewTicker(rereadEvery)
	defer ticker.Stop()
	// A file that is being written may be cut short, so a result counts once it has been read twice.
	var last Set
	for failures := 0; ; {
		select {
		case <-k.closing:
			return
		case <-ticker.C:
		}
		set, err := Load(path)
		if err != nil {
			if failures++; failures == 2 {
				logger.Error("keeping the secrets that were read before", "error", err)
			}
		} else if failures = 0; slices.Equal(set, last) && !slices.Equal(set, *k.Current()) {
			k.Replace(set)
			logger.Info("the secret file has changed", "secrets", len(set))
		}
		last = set
	}
}

// Current returns the same pointer for as long as the secrets stay the same.
func (k *Keyring) Current() *Set { return k.current.Load() }

// Replace puts other secrets in force.
func (k *Keyring) Replace(set Set) { k.current.Store(&set) }

// Close stops following the file.
func (k *Keyring) Close() {
	if k != nil {
		k.once.Do(func() { close(k.closing) })
		k.reading.Wait()
	}
}

// rereadable is false for a pipe, such as a shell's <(…), which would block or be empty the second time.
func rereadable(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
