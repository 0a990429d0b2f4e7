package secret

import (
	"log/slog"
	"sync"
	"sync/atomic"
)

// Keyring holds the secrets in force. A nil Keyring stands for a group with no secret.
type Keyring struct {
	current *atomic.Pointer[Set]
	release func()
}

// Fixed returns a keyring that changes only by Replace.
func Fixed(set Set) *Keyring {
	k := &Keyring{current: new(atomic.Pointer[Set]), release: func() {}}
	k.Replace(set)
	return k
}

// Watch returns a keyring that follows a file until Close, or nil for an empty path.
// While the file is missing or bad, the last good secrets stay in force. The keyrings
// of one path change together, and the first one's logger hears of it.
func Watch(path string, logger *slog.Logger) (*Keyring, error) {
	if path == "" {
		return nil, nil
	}
	w, err := holdWatcher(path, logger)
	if err != nil {
		return nil, err
	}
	return &Keyring{current: &w.current, release: sync.OnceFunc(w.release)}, nil
}

// Current returns the same pointer for as long as the secrets stay the same.
func (k *Keyring) Current() *Set { return k.current.Load() }

// Replace puts other secrets in force.
func (k *Keyring) Replace(set Set) { k.current.Store(&set) }

// Close stops following the file.
func (k *Keyring) Close() {
	if k != nil {
		k.release()
	}
}
