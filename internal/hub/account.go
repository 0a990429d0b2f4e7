package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// table is something bounded, of which one agent may take only a share.
type table int

const (
	sessionTable table = iota
	answerTable
	answerByteTable
	channelTable       // those that the agent made
	systemChannelTable // likewise
	markTable          // in those channels
	membershipTable
	nameTable
	taskTable // the running ones that it owns
	receiptTable
	heldByteTable // its names' and members' data, and the results of its running tasks
	tableCount
)

var tableWords = [tableCount]struct{ what, remedy string }{
	sessionTable:       {"sessions", "end some with bye, or wait for them to expire"},
	answerTable:        {"remembered answers", textForget},
	answerByteTable:    {"bytes of remembered answers", textForget},
	channelTable:       {"channels", "delete some"},
	systemChannelTable: {"channels for mailboxes, members and names", "wait for unused ones to age out"},
	markTable:          {"events with a key or ttl_ms", "use max_age_ms, or delete channels"},
	membershipTable:    {"memberships of channels and tasks", "leave some, or end sessions"},
	nameTable:          {"names", "unbind some"},
	taskTable:          {"running tasks", "cancel some"},
	receiptTable:       {"idempotency keys", "try again later, or use a session"},
	heldByteTable:      {"bytes of data for names, members and tasks", "unbind, leave, or end tasks"},
}

// account is what one agent has in each table. It lasts while that is anything.
type account struct {
	agent string
	used  [tableCount]int
}

// book adds to an agent's account, or takes from it.
func (h *Hub) book(agent string, t table, amount int) *account {
	a := h.accounts[agent]
	if a == nil {
		a = &account{agent: agent}
		h.accounts[agent] = a
	}
	if a.used[t] += amount; a.used == [tableCount]int{} {
		delete(h.accounts, agent)
	}
	return a
}

// checkShare returns a refusal if growth would take an account, which may be nil, past its share of a table.
func (h *Hub) checkShare(q *hubwire.Request, a *account, t table, growth int) result {
	if growth <= 0 || a == nil || a.used[t]+growth <= h.shares[t] {
		return nil
	}
	return h.refusal(q, hubwire.LimitExceeded, "the agent %s has reached one agent's limit of %d %s; %s",
		a.agent, h.shares[t], tableWords[t].what, tableWords[t].remedy)
}

func (h *Hub) accountOf(s *session) *account { return h.accounts[string(s.agent)] }
