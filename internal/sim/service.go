package sim

import (
	"bytes"
	"slices"

	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
)

// lie is the way in which a replica computes wrongly.
type lie uint8

const (
	honest     lie = iota
	lieOnce        // alters its next output
	lieAlways      // alters all its output, after a restore too
	wrongState     // stores its next publish altered, and answers rightly
)

// watchedHub is the built-in service with its calls checked, and its work spoilt on demand.
type watchedHub struct {
	*hub.Hub
	replica *replica
	spoilt  bool // it has altered output since it was last restored
}

func (h *watchedHub) Apply(req service.Request, out service.Output) error {
	r := h.replica
	r.world.history.applied(r, req.Moment, req.Sender, req.Data)
	if at := bytes.Index(req.Data, []byte(padMark)); r.lie == wrongState && at >= 0 {
		req.Data = slices.Clone(req.Data)
		req.Data[at+1] = r.name[0] - 'a' + 'A'
		r.lie, r.hasLied = honest, true
	}
	err := h.Hub.Apply(req, lyingOutput{out, h})
	if !h.spoilt && err == nil {
		r.world.history.computed(r, req.Pos)
	}
	return err
}

func (h *watchedHub) Observe(notice service.Notice, out service.Output) error {
	h.replica.world.history.applied(h.replica, notice.Moment, notice.Sender, []byte{byte(notice.Kind)})
	return h.Hub.Observe(notice, lyingOutput{out, h})
}

type lyingOutput struct {
	service.Output
	hub *watchedHub
}

func (o lyingOutput) Reply(data []byte) { o.Output.Reply(o.alter(data)) }

func (o lyingOutput) Send(to service.SenderID, data []byte) { o.Output.Send(to, o.alter(data)) }

// alter changes the last byte, differently on each replica: a bug that they share is not covered.
func (o lyingOutput) alter(data []byte) []byte {
	r := o.hub.replica
	if r.lie != lieOnce && r.lie != lieAlways || len(data) == 0 {
		return data
	}
	if r.lie == lieOnce {
		r.lie = honest
	}
	r.hasLied, o.hub.spoilt = true, true
	data = slices.Clone(data)
	data[len(data)-1] += r.name[0] - 'a' + 1
	return data
}
