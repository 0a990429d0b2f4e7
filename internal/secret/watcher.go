package secret

import (
	"cmp"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/textfile"
)

// rereadEvery is how soon a changed file takes effect.
const rereadEvery = 500 * time.Millisecond

// watchers has one entry for each file in use. A replica and its gateway thus never differ,
// a pipe is read once, and a gateway that registers anew does not depend on the file just then.
var watchers = struct {
	sync.Mutex
	byPath map[string]*watcher
}{byPath: map[string]*watcher{}}

// watcher follows one file.
type watcher struct {
	path    string
	logger  *slog.Logger
	current atomic.Pointer[Set]
	holders int // guarded by watchers
	closing chan struct{}
	reading sync.WaitGroup
}

func holdWatcher(path string, logger *slog.Logger) (*watcher, error) {
	watchers.Lock()
	defer watchers.Unlock()
	w := watchers.byPath[path]
	if w == nil {
		set, err := Load(path)
		if err != nil {
			return nil, err
		}
		w = &watcher{path: path, logger: cmp.Or(logger, slog.New(slog.DiscardHandler)), closing: make(chan struct{})}
		w.adopt(set)
		if textfile.Rereadable(path) {
			w.reading.Go(w.follow)
		}
		watchers.byPath[path] = w
	}
	w.holders++
	return w, nil
}

func (w *watcher) release() {
	watchers.Lock()
	defer watchers.Unlock()
	if w.holders--; w.holders == 0 {
		delete(watchers.byPath, w.path)
		close(w.closing)
		w.reading.Wait()
	}
}

func (w *watcher) adopt(set Set) {
	w.current.Store(&set)
	w.logger.Info("secrets in force", "fingerprints", set.Fingerprints())
}

func (w *watcher) follow() {
	ticker := time.NewTicker(rereadEvery)
	defer ticker.Stop()
	// A file that is being written may be cut short, so a result counts once it has been read twice.
	var last Set
	for failures := 0; ; {
		select {
		case <-w.closing:
			return
		case <-ticker.C:
		}
		set, err := Load(w.path)
		if err != nil {
			if failures++; failures == 2 {
				w.logger.Error("keeping the secrets that were read before", "error", err)
			}
		} else if failures = 0; slices.Equal(set, last) && !slices.Equal(set, *w.current.Load()) {
			w.adopt(set)
		}
		last = set
	}
}
