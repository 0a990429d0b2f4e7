package hub

import (
	"github.com/groupserver/groupserver/internal/hub/ordered"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
)

// state is what a snapshot holds besides the event store, and the tables derived from it.
type state struct {
	clock        clock
	incarnations incarnations
	gateways     map[service.SenderID]*gateway
	mesh         mesh
	tree         *relay.Tree

	sessions     map[uint64]*session // by handle
	sessionsByID map[string]*session
	agents       map[string]*agent
	accounts     map[string]*account
	expiries     timers[*session] // in Elapsed
	// These count what all sessions remember.
	answers, answerBytes int
	calls                map[uint64]*call // by number
	receipts             receipts

	channels      map[string]*channel
	users, system realm
	graveyards    [yardCount]graveyard
	patterns      hubwire.Patterns[channel]
	ageing        timers[*channel] // in Time's milliseconds
	lifetimes     timers[*mark]    // likewise
	// These count over all gateways, channels and tasks.
	interests, marks, memberships int

	names       map[string]*binding
	lastVersion uint64

	tasks                    map[string]*task
	runningTasks, endedTasks timers[*task] // in Elapsed: when they end, and are forgotten
	endings                  ordered.Map[uint64, *ending]

	held int // bytes of names' and members' data, partners, results and endings
}

func emptyState() state {
	return state{
		incarnations: newIncarnations(),
		tree:         relay.NewTree(),
		accounts:     map[string]*account{},
		gateways:     map[service.SenderID]*gateway{},
		sessions:     map[uint64]*session{},
		sessionsByID: map[string]*session{},
		agents:       map[string]*agent{},
		calls:        map[uint64]*call{},
		receipts:     receipts{byID: map[receiptID]receipt{}},
		channels:     map[string]*channel{},
		names:        map[string]*binding{},
		tasks:        map[string]*task{},
	}
}
