package hub

import (
	"slices"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// census answers an admin's request for a page of the agents, names or tasks. It shows none of their data.
func (h *Hub) census(q *hubwire.Request) result {
	switch q.Op {
	case hubwire.OpAgentList:
		return pageOf(h, q, "agents", h.agents, func(name string, a *agent) hubwire.Fields {
			connected := uint64(0)
			for s := range a.sessions.All() {
				if s.gateway != nil {
					connected++
				}
			}
			return hubwire.Fields(nil).Text("agent", name).Number("sessions", uint64(a.sessions.Len())).Number("connected", connected)
		})
	case hubwire.OpNameList:
		return pageOf(h, q, "names", h.names, func(name string, b *binding) hubwire.Fields {
			return b.describe(hubwire.Fields(nil).Text("name", name))
		})
	default:
		return pageOf(h, q, "tasks", h.tasks, func(_ string, t *task) hubwire.Fields { return t.fields() })
	}
}

func pageOf[V any](h *Hub, q *hubwire.Request, field string, table map[string]V, describe func(string, V) hubwire.Fields) result {
	page, last := newListing(q), ""
	fields := hubwire.Fields(nil).Number("count", uint64(len(table)))
	for _, key := range keysAfter(table, string(q.Cursor), page.limit+1) {
		if page.full() {
			return h.ok(q, fields.Objects(field, page.items).Text("next", last))
		}
		page.add(describe(key, table[key]))
		last = key
	}
	return h.ok(q, fields.Objects(field, page.items))
}

// keysAfter returns, in order, the n lowest keys above a cursor. It looks at all, which spares
// every other request the upkeep of an ordered table.
func keysAfter[V any](table map[string]V, cursor string, n int) (lowest []string) {
	for key := range table {
		if key > cursor && (len(lowest) < n || key < lowest[n-1]) {
			at, _ := slices.BinarySearch(lowest, key)
			lowest = slices.Insert(lowest[:min(len(lowest), n-1)], at, key)
		}
	}
	return lowest
}
