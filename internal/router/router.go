// Package router is the host of a Go program's service. It delegates requests to
// that service, which runs as a guest, and routes what a majority has answered.
//
// It also keeps both ends of the traffic between groups (rule 20). Each replica has a
// messenger, which gets parcels from an outbox as voted output, offers them to the
// other group, and brings that group's voted receipt home. An inbox opens a parcel,
// and an outbox takes a receipt, once a majority of the sending group's roster has
// brought the same bytes.
package router

import (
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Guest is the name under which the service runs.
const Guest = "service"

// Router implements service.Service and service.Observer.
type Router struct {
	id      wire.GroupID
	name    string // empty until a majority of the messengers has given the same
	deleted bool
	roster  []string
	clients []service.SenderID // sorted: those that the service has heard from, and is to be told the end of

	messengers []messenger
	outboxes   []*outbox // none is empty
	lastParcel uint64    // counts across outboxes, so that an empty one can be forgotten

	inboxes []*inbox // only ever appended to, since tickets hold their indexes
	offers  []offer
}

// New returns the router of a group.
func New(id wire.GroupID) *Router { return &Router{id: id} }

// Apply takes a request of a client or of a messenger.
func (r *Router) Apply(req service.Request, out service.Output) error {
	switch req.Kind {
	case service.Ask, service.Tell:
		r.admitFromClient(req, out)
	case service.System:
		r.obey(req, out)
	}
	return nil
}

func (r *Router) obey(req service.Request, out service.Output) {
	switch m, err := DecodeMessage(req.Data); {
	case err != nil:
		respond(out, req.Sender, req.Number, refusal(Invalid, "the group cannot read this request; run one version on both sides"))
	case m.Op == OpDelete:
		respond(out, req.Sender, req.Number, r.delete(m.Group, out))
	case m.Op == OpAttach:
		r.attach(req, m, out)
	case m.Op == OpOffer:
		r.takeOffer(req, m, out)
	case m.Op == OpReceipt:
		r.takeReceipt(req, m.Body, out)
	}
}

func respond(out service.Output, to service.SenderID, number uint64, o Outcome) {
	if o.Code == OK {
		out.Answer(to, number, o.Data)
	} else {
		out.Refuse(to, number, o.appendTo(nil))
	}
}

func (r *Router) admitFromClient(req service.Request, out service.Output) {
	t := ticket{kind: forAsk, owner: uint64(req.Sender), number: req.Number}
	if req.Kind == service.Tell {
		t.kind = forTell
	}
	if o := r.admit(req.Moment, Input{Kind: FromClient, Client: req.Sender, Outcome: Outcome{Data: req.Data}}, t, out); o.Code != OK {
		respond(out, req.Sender, req.Number, o)
	} else if i, known := slices.BinarySearch(r.clients, req.Sender); !known {
		r.clients = slices.Insert(r.clients, i, req.Sender)
	}
}

// admit delegates a request, or returns why not.
func (r *Router) admit(at service.Moment, in Input, t ticket, out service.Output) Outcome {
	switch {
	case r.deleted:
		return Outcome{Code: Deleted}
	case len(in.Data) > MaxData:
		return refusal(TooLarge, "a request may have 1 MiB; split it")
	case at.Full:
		return refusal(Busy, "the replicas' disks are full; free some space")
	}
	if err := out.Delegate(service.Delegation{Guest: Guest, Data: in.encode(), Ticket: t.encode()}); err != nil {
		return refusal(Busy, err.Error())
	}
	return Outcome{}
}

// owe delegates what the service must hear however busy it is. Each such input follows from one that was admitted.
func (r *Router) owe(in Input, out service.Output) {
	if r.deleted {
		return
	}
	t := ticket{kind: forNobody}
	if in.Kind == Answer || in.Kind == AnswerLost {
		t = ticket{kind: forAnswer, group: in.Group, number: uint64(in.Size)}
	}
	if err := out.Delegate(service.Delegation{Guest: Guest, Data: in.encode(), Ticket: t.encode(), Owed: true}); err != nil {
		panic("router: an owed call was refused: " + err.Error())
	}
}

// Observe takes verdicts, and what else the log says.
func (r *Router) Observe(n service.Notice, out service.Output) error {
	switch n.Kind {
	case service.Answered, service.Voided:
		if n.Guest == Guest {
			return r.conclude(n, out)
		}
	case service.SenderExpired:
		r.forget(n.Sender, out)
	case service.ViewChanged:
		r.roster = slices.Clone(n.Roster)
		r.adoptName(out)
		r.resendAll(n.Elapsed, out)
	case service.Tick:
		r.resendDue(n.Elapsed, out)
	}
	return nil
}

// conclude sends a call's effects, and then its outcome.
func (r *Router) conclude(n service.Notice, out service.Output) error {
	t, err := decodeTicket(n.Ticket)
	result := Result{Outcome: Outcome{Code: NoAgreement}}
	if err == nil && n.Kind == service.Answered {
		result, err = decodeResult(n.Answer)
	}
	if err != nil {
		return err
	}
	for _, e := range result.Effects {
		if e.Group == "" {
			out.Send(e.Client, e.Data)
		} else {
			r.post(e)
		}
	}
	r.dispatch(n.Elapsed, out)
	switch t.kind {
	case forAsk, forTell:
		if t.kind == forTell && result.Code == OK {
			result.Data = nil // The empty answer is what paces the client.
		}
		respond(out, service.SenderID(t.owner), t.number, result.Outcome)
	case forInbox:
		r.record(r.inboxes[t.owner], int(t.number), result.Outcome, out)
	case forAnswer:
		if n.Kind == service.Voided {
			r.owe(Input{Kind: AnswerLost, Group: t.group, Size: int(t.number)}, out)
		}
	}
	return nil
}

func (r *Router) forget(sender service.SenderID, out service.Output) {
	r.messengers = slices.DeleteFunc(r.messengers, func(m messenger) bool { return m.sender == sender })
	r.offers = slices.DeleteFunc(r.offers, func(o offer) bool { return o.sender == sender })
	if i, known := slices.BinarySearch(r.clients, sender); known {
		r.clients = slices.Delete(r.clients, i, i+1)
		r.owe(Input{Kind: ClientGone, Client: sender}, out)
	}
}
