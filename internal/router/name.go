package router

import (
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/service"
)

// messenger is the sender through which one replica speaks for the group.
type messenger struct {
	replica string
	sender  service.SenderID
	group   string // the name in its replica's settings
}

// attach seats a messenger. Identities rise, so one from an earlier process displaces nobody.
func (r *Router) attach(req service.Request, m Message, out service.Output) {
	seated := messenger{m.Replica, req.Sender, m.Group}
	switch i := slices.IndexFunc(r.messengers, func(old messenger) bool { return old.replica == m.Replica }); {
	case i < 0 && len(r.messengers) < maxMessengers:
		r.messengers = append(r.messengers, seated)
	case i >= 0 && r.messengers[i].sender < req.Sender:
		r.messengers[i] = seated
	default:
		return
	}
	r.brief(seated, out)
	r.adoptName(out)
	r.resendAll(req.Elapsed, out)
}

func (r *Router) brief(m messenger, out service.Output) {
	if r.name != "" {
		out.Send(m.sender, Message{Op: OpNamed, Group: r.name}.Encode())
	}
	if r.deleted {
		out.Send(m.sender, Message{Op: OpDeleted}.Encode())
	}
}

func (r *Router) briefAll(out service.Output) {
	for _, m := range r.messengers {
		r.brief(m, out)
	}
}

// adoptName takes the name from the log, since execution must not depend on one replica's settings (rule 22).
func (r *Router) adoptName(out service.Output) {
	for _, candidate := range r.messengers {
		if r.name == "" && majority(r.roster, func(replica string) bool {
			return slices.ContainsFunc(r.messengers, func(m messenger) bool { return m.replica == replica && m.group == candidate.group })
		}) {
			r.name = candidate.group
			r.briefAll(out)
		}
	}
}

// majority counts each name once. A replica that has never been in a view has no name in the log.
func majority(roster []string, agrees func(replica string) bool) bool {
	votes := 0
	for i, replica := range roster {
		if replica != "" && slices.Index(roster, replica) == i && agrees(replica) {
			votes++
		}
	}
	return votes > len(roster)/2
}

// misnamed returns a refusal unless name is this group's.
func (r *Router) misnamed(name string) Outcome {
	switch r.name {
	case "":
		return refusal(Busy, "a majority of its replicas has yet to give the group one name")
	case name:
		return Outcome{}
	}
	return refusal(Invalid, fmt.Sprintf("the group at these addresses is %q, not %q; correct the name or the peers", r.name, name))
}

// delete keeps the inboxes, so that a parcel which was opened before still gets its true receipt.
func (r *Router) delete(name string, out service.Output) Outcome {
	o := r.misnamed(name)
	if o.Code == OK && !r.deleted {
		r.deleted, r.outboxes, r.clients = true, nil, nil
		r.briefAll(out)
	}
	return o
}
