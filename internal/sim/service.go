package sim

import (
	"bytes"
	"reflect"
	"slices"

	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
)

// lie is the way in which a replica computes wrongly.
type lie uint8

const (
	honest       lie = iota
	lieOnce          // alters its next output
	lieAlways        // alters all its output, after a restore too
	wrongState       // stores its next publish altered, and answers rightly
	spoiltMemory     // the output that it remembers changes after the vote
	crashOnce        // of a guest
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
	h.replica.world.history.applied(h.replica, notice.Moment, notice.Sender, append([]byte{byte(notice.Kind)}, notice.Answer...))
	err := h.Hub.Observe(notice, lyingOutput{out, h})
	if !h.spoilt && err == nil {
		h.replica.world.history.computed(h.replica, notice.Pos)
	}
	return err
}

// spoilRememberedOutput is a fault of memory. No interface offers one, so it reaches into the executor.
func (r *replica) spoilRememberedOutput() {
	senders := reflect.ValueOf(r.member).Elem().FieldByName("execution").FieldByName("executor").Elem().FieldByName("senders")
	for each := senders.MapRange(); each.Next(); {
		remembered := (*stream.Buffer)(each.Value().Elem().FieldByName("remembered").Addr().UnsafePointer())
		if end := remembered.End(); remembered.Len() > 0 {
			remembered.Slice(end-1, end)[0], r.hasLied = 0xf0+r.name[0]-'a', true
		}
	}
}

// anyLiar reports whether any replica has computed wrongly, or is about to.
func (w *world) anyLiar() bool {
	return slices.ContainsFunc(w.replicas, func(r *replica) bool { return r.hasLied || r.lie != honest || r.guestLie != honest })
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
