package hub

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// read answers with a page of history.
func (h *Hub) read(g *gateway, q *hubwire.Request) error {
	if err := hubwire.CheckChannel(q.Channel); err != nil {
		h.out.Reply(h.encode(&hubwire.Message{Kind: hubwire.KindPage, Conn: q.Conn, Code: hubwire.BadRequest, Text: []byte(err.Error())}))
		return nil
	}
	c := h.channels[string(q.Channel)]
	page := h.describe(c, q.Channel)
	page.Kind, page.Conn, page.Channel = hubwire.KindPage, q.Conn, q.Channel
	switch problem := offsetProblem(q, &page); {
	case problem != "":
		page.Code, page.Text = hubwire.BadOffset, []byte(problem)
	case max(q.After+1, page.First) > page.Last:
	case h.holdBack(g):
		page.Held = true
	default:
		events, err := h.store.Read(h.eventBuf[:0], c.log, q.After, h.opts.PageBytes)
		if err != nil {
			return err
		}
		h.eventBuf, page.Events = events, events
	}
	h.out.Reply(h.encode(&page))
	return nil
}

// offsetProblem says why q cannot continue in the channel that m describes, or is empty.
func offsetProblem(q *hubwire.Request, m *hubwire.Message) string {
	switch {
	case q.Incarnation != 0 && q.Incarnation != m.Incarnation:
		return "the channel was made anew since that incarnation, so its offsets no longer apply; subscribe without incarnation, after 0"
	case q.After > m.Last:
		return fmt.Sprintf("after is %d but the channel ends at %d; subscribe after that offset or an earlier one", q.After, m.Last)
	}
	return ""
}
