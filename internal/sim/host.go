package sim

import (
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/sender"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// host is a machine with one process. It implements link.Network for that process.
type host struct {
	world   *world
	name    string
	addr    netip.AddrPort
	machine *host // whose links it uses: itself, unless it is a second socket of another

	life      int // counts starts and deaths, so that the events of an earlier process are void
	up        bool
	startedAt time.Duration
	paused    bool
	deferred  []func()
	timerAt   time.Duration

	socket  []datagram // arrived, and not yet read
	receive func(batch []datagram)

	// Faults.
	clockError time.Duration
	extraDelay time.Duration
	bandwidth  int           // bytes a second that reach it; zero for no limit
	linkFreeAt time.Duration // when all that is queued on that link will have passed
}

// now is the process's monotonic clock.
func (h *host) now() time.Duration { return h.world.now - h.startedAt }

func (h *host) wall() int64 { return wallAtStart + (h.world.now + h.clockError).Milliseconds() }

func (h *host) boot() {
	h.die()
	h.up, h.startedAt = true, h.world.now-time.Millisecond
}

func (h *host) die() {
	h.life++
	h.up, h.paused, h.deferred, h.socket, h.timerAt = false, false, nil, nil, timing.Never
}

// after schedules work of the running process. A pause holds it up, and death cancels it.
func (h *host) after(delay time.Duration, run func()) {
	life := h.life
	h.world.after(delay, func() {
		switch {
		case h.life != life:
		case h.paused:
			h.deferred = append(h.deferred, run)
		default:
			run()
		}
	})
}

func (h *host) pause() { h.paused = h.up }

// resume runs what was held up in any order, as a scheduler would.
func (h *host) resume() {
	h.paused = false
	for _, run := range h.deferred {
		h.after(h.world.upTo(200*time.Microsecond), run)
	}
	h.deferred = nil
}

// wakeBy arms the process's timer. Like a real one, it is a little late.
func (h *host) wakeBy(deadline time.Duration, wake func()) {
	if deadline >= h.timerAt {
		return
	}
	h.timerAt = deadline
	h.after(deadline-h.now()+h.world.upTo(500*time.Microsecond), func() {
		if h.timerAt == deadline {
			h.timerAt = timing.Never
			wake()
		}
	})
}

func (h *host) arrive(d datagram) {
	if !h.up || len(h.socket) >= h.world.buffer {
		return
	}
	if h.socket = append(h.socket, d); len(h.socket) == 1 {
		h.after(h.world.upTo(100*time.Microsecond), func() {
			batch := h.socket
			h.socket = nil
			h.receive(batch)
		})
	}
}

func (h *host) newSender(home string) *sender.Sender {
	w := h.world
	cfg := sender.Config{Nonce: wire.Nonce(w.random.Uint64()), Home: home, Network: h, Multicast: w.net.group(), Capacity: w.buffer * wire.MaxChunk}
	for _, entry := range w.raft.latest().Replicas {
		cfg.Peers = append(cfg.Peers, entry.Name)
	}
	return sender.New(cfg)
}

// Queue implements link.Network.
func (h *host) Queue(to netip.AddrPort, data []byte) { h.world.net.send(h, to, data) }

// Lookup implements link.Network.
func (h *host) Lookup(name string) (netip.AddrPort, bool) {
	for _, r := range h.world.replicas {
		if r.name == name {
			return r.addr, !r.unresolved
		}
	}
	return netip.AddrPort{}, false
}
