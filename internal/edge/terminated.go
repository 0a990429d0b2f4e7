package edge

import (
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// onTerminated puts the notice straight into each output, and so ahead of the events yet to be pulled.
func (e *Edge) onTerminated(m *hubwire.Message) {
	var notice run
	notice.add(frame.AppendTerminated(nil, m.Fields))
	for _, number := range m.Conns {
		if c := e.conns[number]; c != nil && !c.closed {
			c.notices = append(c.notices, notice)
			e.passNotices(c)
		}
	}
}

// passNotices waits for a welcome that a timeout has kept from the client.
func (e *Edge) passNotices(c *Conn) {
	if c.hello != nil || c.closed {
		return
	}
	for _, notice := range c.notices {
		e.share(c, notice)
	}
	c.notices = nil
}
