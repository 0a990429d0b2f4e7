package hub

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// read answers with a page of history.
func (h *Hub) read(g *gateway, q *hubwire.Request) error {
	if err := hubwire.CheckPattern(q.Channel); err != nil {
		h.out.Reply(h.encode(&hubwire.Message{Kind: hubwire.KindPage, Conn: q.Conn, Code: hubwire.BadRequest, Text: []byte(err.Error())}))
		return nil
	}
	if hubwire.IsPattern(q.Channel) {
		return h.readMatches(g, q)
	}
	c := h.channels[string(q.Channel)]
	page := h.describe(c, q.Channel)
	page.Kind, page.Conn, page.Channel = hubwire.KindPage, q.Conn, q.Channel
	switch problem := offsetProblem(q, &page); {
	case problem != "":
		page.Code, page.Text = hubwire.BadOffset, []byte(problem)
	case max(q.After+1, page.First) > page.Last:
		page.Through = page.Last
	case h.holdBack(g):
		page.Held = true
	default:
		events, through, err := h.store.Read(h.eventBuf[:0], c.log, q.After, h.opts.PageBytes)
		if err != nil {
			return err
		}
		h.eventBuf, page.Events, page.Through = events, events, through
	}
	h.replyInTurn(g, h.encode(&page))
	return nil
}

// offsetProblem says why q cannot continue in the channel that m describes, or is empty.
func offsetProblem(q *hubwire.Request, m *hubwire.Message) string {
	switch pattern := hubwire.IsPattern(q.Channel); {
	case pattern && q.Incarnation != 0 && q.Incarnation != m.Incarnation:
		return "that incarnation is another group's, so its positions do not apply; subscribe without incarnation, after_pos 0"
	case pattern && q.After > m.Last:
		return fmt.Sprintf("after_pos is %d but the group is at %d; subscribe after that position or an earlier one", q.After, m.Last)
	case q.Incarnation != 0 && q.Incarnation != m.Incarnation:
		return "the channel was made anew since that incarnation, so its offsets no longer apply; subscribe without incarnation, after 0"
	case q.After > m.Last:
		return fmt.Sprintf("after is %d but the channel ends at %d; subscribe after that offset or an earlier one", q.After, m.Last)
	}
	return ""
}
