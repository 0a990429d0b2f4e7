// Package edge is a gateway without its I/O: sessions, rights, limits, requests under
// way and subscriptions. It has no goroutine, socket, clock or global random
// source, and equal inputs give equal outputs. It is not safe for concurrent use.
//
// An Edge lives as long as one sender identity, whose streams to and from the group
// are reliable and in order. So it never resends, and holds nothing that a client
// could not recover by resuming elsewhere.
//
// A driver feeds it through Open, Submit, Close, Receive and Tick. After any call,
// Pull included, the driver sends what TakeRequests gives to the group, and looks at
// each connection that Woken gives: it may have output to Pull, or room again for a
// request that Submit turned away. Events are pulled, never pushed, which is why a
// slow reader costs a cursor and holds up nobody.
//
// Toward other gateways, the driver calls Introduce, ReceiveDatagram and Advance.
package edge

import (
	"cmp"
	"container/list"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/side"
)

// Config is what an Edge needs from its driver.
type Config struct {
	// Random fills b. Session ids come from it, so outside tests it must be unguessable.
	Random func(b []byte)
	// UnixMillis is the wall clock, which dates causal events.
	UnixMillis func() int64
	// Guarded refuses every request that no grant allows. The driver verifies tokens, and
	// passes their grants to Admit, or in a Request.
	Guarded bool
	// RequestsPerSecond is for each agent. Zero sets no limit.
	RequestsPerSecond int
	// Zero selects the default.
	MaxConnections, MaxAgentConnections int
}

// Edge is the state of one gateway.
type Edge struct {
	config              Config
	errCrowded, errRate *frame.Error
	now                 time.Duration // the latest that the driver has told

	seated    int // connections that count toward MaxConnections
	accounts  map[string]*account
	resting   []*account // those that may have no connection
	strangers list.List  // of *Conn, oldest first
	expiries  expiries
	bulk      int

	conns     map[uint64]*Conn // open ones, and closed ones that the group still owes replies
	lastConn  uint64
	woken     []*Conn
	timed     []*Conn // those that may have a request to time out
	backlog   backlog
	probe     probe
	repliedAt time.Duration // when the group last answered a request

	subscriptions int
	counters      Counters

	channels map[string]*channel
	patterns hubwire.Patterns[channel] // those of them that are patterns, once they are answered
	matched  []*channel                // scratch
	cache    cache
	readers  list.List // of *subscription, waiting for a turn to read history
	reads    []*read   // under way, oldest first
	held     bool      // the group sends no pages until Missed

	self      side.Identity
	relay     *relay.Node // nil until Introduce
	mesh      *mesh       // nil until the gateway uses a causal channel
	stirred   bool
	datagrams side.Batch

	requests Requests
	scratch  []byte
}

// New returns an Edge with no connections.
func New(config Config) *Edge {
	config.MaxConnections = cmp.Or(config.MaxConnections, defaultConnections)
	if config.Guarded {
		config.MaxAgentConnections = cmp.Or(config.MaxAgentConnections, defaultAgentConnections)
	}
	config.MaxAgentConnections = cmp.Or(config.MaxAgentConnections, config.MaxConnections)
	return &Edge{
		config: config, conns: map[uint64]*Conn{}, channels: map[string]*channel{}, accounts: map[string]*account{},
		counters: Counters{Errors: map[string]uint64{}},
		errCrowded: frame.Errorf(frame.LimitExceeded,
			"this gateway has its limit of %d connections (--max-connections); use another", config.MaxConnections),
		errRate: frame.Errorf(frame.RateLimited,
			"an agent may send this gateway %d requests a second (--rate-limit); wait a moment, and send it as a new request", config.RequestsPerSecond),
	}
}

// Receive takes the group's next output, and may keep it. An error says that
// the group and the edge no longer agree: shut the edge down.
func (e *Edge) Receive(output []byte) error {
	if e.relay == nil || e.relay.Passes(output) {
		return e.onMessage(output)
	}
	if err := e.relay.FromGroup(output); err != nil {
		return err
	}
	return e.takeRelayed()
}

func (e *Edge) onMessage(message []byte) error {
	var m hubwire.Message
	if err := m.Decode(message); err != nil {
		return fmt.Errorf("decode a message from the group: %w", err)
	}
	switch m.Kind {
	case hubwire.KindWelcome, hubwire.KindAnswer, hubwire.KindDeferred, hubwire.KindReturned:
		return e.onReply(&m)
	case hubwire.KindOutcome:
		e.onOutcome(&m)
	case hubwire.KindPage, hubwire.KindMatches:
		return e.onPage(&m)
	case hubwire.KindEvent, hubwire.KindTrimmed, hubwire.KindRemoved, hubwire.KindDeleted:
		e.onChannelNews(&m)
		e.onPatternNews(&m)
	case hubwire.KindTerminated:
		e.onTerminated(&m)
	case hubwire.KindEnded:
		if c := e.conns[m.Conn]; c != nil {
			c.phase = ended
			e.cutLane(c, 0, errorIn(&m))
			e.Abort(c, errorIn(&m))
		}
	case hubwire.KindMissed:
		e.onMissed()
	case hubwire.KindAdmitted, hubwire.KindPeerChange, hubwire.KindCausal:
		return e.onMeshNews(&m)
	}
	return nil
}

// Shutdown ends every connection with an error frame. Their sessions can be resumed.
func (e *Edge) Shutdown(reason *frame.Error) {
	for _, number := range slices.Sorted(maps.Keys(e.conns)) {
		e.Abort(e.conns[number], reason)
	}
}

// Woken yields, once, each connection that has gained output or room since it was last yielded.
func (e *Edge) Woken() iter.Seq[*Conn] {
	return func(yield func(*Conn) bool) {
		done := 0
		for more := true; more && done < len(e.woken); done++ {
			c := e.woken[done]
			c.woken = false
			more = yield(c)
		}
		e.woken = slices.Delete(e.woken, 0, done)
	}
}

func (e *Edge) wake(c *Conn) {
	if !c.woken {
		c.woken = true
		e.woken = append(e.woken, c)
	}
}

func errorIn(m *hubwire.Message) *frame.Error {
	return &frame.Error{Code: m.Code.String(), Message: string(m.Text)}
}
