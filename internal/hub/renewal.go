package hub

import "github.com/groupserver/groupserver/internal/hubwire"

// renew follows a restore. Clients may have seen offsets, versions and answers that the backup
// lacks, so none of those may pass for current.
func (h *Hub) renew() {
	h.incarnations = newIncarnations()
	h.incarnations.birth = h.now.Pos
	for _, c := range h.channels {
		c.incarnation = h.incarnations.birth
	}
	h.lastVersion = max(h.lastVersion, h.now.Pos)
	// No session can be resumed, but each lasts its time: its client may still count on an
	// ephemeral name, and ending it now would drop what reliable channels keep for it.
	clear(h.sessionsByID)
	for _, s := range h.sessions {
		s.id = ""
	}
	h.report(nil, hubwire.GroupChannel, eventOf("restored"))
}
