package router

import (
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// inbox remembers the last parcel that was opened from one group.
type inbox struct {
	source wire.GroupID
	receipt
	awaited int // outcomes that the service has yet to give
}

// offer is a messenger's request for a receipt. Each sender has one at most.
type offer struct {
	ballot
	sender  service.SenderID
	request uint64
	source  wire.GroupID
	parcel  uint64
}

// takeOffer counts a messenger's word, and with a majority's opens the parcel.
func (r *Router) takeOffer(req service.Request, m Message, out service.Output) {
	p, err := decodeParcel(m.Body)
	at := slices.IndexFunc(r.inboxes, func(in *inbox) bool { return in.source == p.source })
	objection := r.misnamed(p.to)
	switch {
	case err != nil:
		objection = refusal(Invalid, "the parcel is malformed")
	case at < 0 && len(r.inboxes) == maxInboxes:
		objection = refusal(Busy, "too many other groups have called this one")
	}
	if objection.Code != OK {
		respond(out, req.Sender, req.Number, objection)
		return
	}
	in := &inbox{source: p.source}
	if at >= 0 {
		in = r.inboxes[at]
	}
	if p.number < in.number {
		return
	}
	cast := offer{ballot{m.Replica, digestOf(m.Body)}, req.Sender, req.Number, p.source, p.number}
	r.offers = append(slices.DeleteFunc(r.offers, func(o offer) bool { return o.sender == req.Sender }), cast)
	if p.number > in.number && in.awaited == 0 && majority(p.roster, func(replica string) bool {
		return slices.ContainsFunc(r.offers, func(o offer) bool { return o.ballot == ballot{replica, cast.digest} })
	}) {
		if at < 0 {
			at, r.inboxes = len(r.inboxes), append(r.inboxes, in)
		}
		r.open(req.Moment, at, &p, out)
	}
	r.acknowledge(in, out)
}

func (r *Router) open(now service.Moment, at int, p *parcel, out service.Output) {
	in := r.inboxes[at]
	in.receipt = receipt{p.number, make([]Outcome, len(p.requests))}
	for i, data := range p.requests {
		t := ticket{kind: forInbox, owner: uint64(at), number: uint64(i)}
		if in.outcomes[i] = r.admit(now, Input{Kind: FromGroup, Group: p.from, Outcome: Outcome{Data: data}}, t, out); in.outcomes[i].Code == OK {
			in.awaited++
		}
	}
}

func (r *Router) record(in *inbox, place int, o Outcome, out service.Output) {
	in.outcomes[place] = Outcome{o.Code, slices.Clone(o.Data)}
	in.awaited--
	r.acknowledge(in, out)
}

// acknowledge gives a whole receipt to all who have offered its parcel.
func (r *Router) acknowledge(in *inbox, out service.Output) {
	if in.awaited > 0 {
		return
	}
	r.offers = slices.DeleteFunc(r.offers, func(o offer) bool {
		if o.source == in.source && o.parcel == in.number {
			out.Answer(o.sender, o.request, in.appendTo(nil))
		}
		return o.source == in.source && o.parcel <= in.number
	})
}
