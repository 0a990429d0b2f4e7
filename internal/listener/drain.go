package listener

import (
	"net"
	"net/http"
	"sync"
	"time"
)

// drain knows which sockets are owed an answer: those that are new, and those with a request that changes something.
// A GET may never end, and is safe to make again elsewhere.
type drain struct {
	mu   sync.Mutex
	owed map[*socket]bool
}

func (d *drain) note(s *socket, owed bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if owed {
		d.owed[s] = true
	} else {
		delete(d.owed, s)
	}
}

func (d *drain) before(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		d.note(r.Context().Value(socketKey{}).(*socket), r.Method != http.MethodGet)
		handler.ServeHTTP(w, r)
	})
}

func (d *drain) onState(conn net.Conn, state http.ConnState) {
	d.note(socketUnder(conn), state == http.StateNew || state == http.StateActive)
}

// wait returns when nothing is owed, or at end.
func (d *drain) wait(end time.Time) {
	for ; time.Now().Before(end); time.Sleep(drainPoll) {
		d.mu.Lock()
		owed := len(d.owed)
		d.mu.Unlock()
		if owed == 0 {
			return
		}
	}
}
