package router

import (
	"crypto/sha256"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// outbox holds the requests to one group until their answers are logged.
type outbox struct {
	to      string
	letters []letter

	parcel   uint64 // the number of the one under way; zero for none
	packed   int    // how many letters are in it
	ballots  []ballot
	resends  int
	resendAt time.Duration
}

type letter struct {
	number uint64
	data   []byte
}

// ballot is what a replica's messenger has last brought.
type ballot struct {
	replica string
	digest  wire.Digest
}

func digestOf(data []byte) wire.Digest {
	sum := sha256.Sum256(data)
	return wire.Digest(sum[:len(wire.Digest{})])
}

func (r *Router) post(e Effect) {
	if r.deleted {
		return
	}
	i := slices.IndexFunc(r.outboxes, func(o *outbox) bool { return o.to == e.Group })
	if i < 0 {
		i, r.outboxes = len(r.outboxes), append(r.outboxes, &outbox{to: e.Group})
	}
	r.outboxes[i].letters = append(r.outboxes[i].letters, letter{e.Number, slices.Clone(e.Data)})
}

// dispatch packs a parcel in each outbox that has none under way.
func (r *Router) dispatch(now time.Duration, out service.Output) {
	for _, o := range r.outboxes {
		if o.parcel == 0 {
			r.lastParcel++
			o.parcel, o.packed, o.resends = r.lastParcel, min(len(o.letters), maxParcel), 0
			r.send(now, o, out)
		}
	}
}

func (r *Router) send(now time.Duration, o *outbox, out service.Output) {
	p := parcel{source: r.id, from: r.name, to: o.to, number: o.parcel, roster: r.roster}
	for _, l := range o.letters[:o.packed] {
		p.requests = append(p.requests, l.data)
	}
	message := Message{Op: OpCarry, Group: o.to, Body: p.encode()}.Encode()
	o.resendAt = now + timing.Doubled(minResend*time.Duration(1+len(message)/resendBytes), o.resends, maxResend)
	if r.name == "" {
		return
	}
	for _, m := range r.messengers {
		if slices.Contains(r.roster, m.replica) && !out.Congested(m.sender) {
			out.Send(m.sender, message)
		}
	}
}

func (r *Router) resendAll(now time.Duration, out service.Output) {
	for _, o := range r.outboxes {
		o.resends = 0
		r.send(now, o, out)
	}
}

func (r *Router) resendDue(now time.Duration, out service.Output) {
	for _, o := range r.outboxes {
		if o.resendAt <= now {
			o.resends++
			r.send(now, o, out)
		}
	}
}

// Due is when a parcel is next to be sent again.
func (r *Router) Due() (due time.Duration) {
	for _, o := range r.outboxes {
		if due == 0 || o.resendAt < due {
			due = o.resendAt
		}
	}
	return due
}

// takeReceipt counts a messenger's word, and with a majority's gives the service its answers.
func (r *Router) takeReceipt(req service.Request, body []byte, out service.Output) {
	reader := wire.NewReader(body)
	c := readReceipt(&reader)
	from := slices.IndexFunc(r.messengers, func(m messenger) bool { return m.sender == req.Sender })
	at := slices.IndexFunc(r.outboxes, func(o *outbox) bool { return o.parcel == c.number && o.packed == len(c.outcomes) })
	if reader.Finish() != nil || from < 0 || at < 0 {
		return
	}
	o, cast := r.outboxes[at], ballot{r.messengers[from].replica, digestOf(body)}
	o.ballots = slices.DeleteFunc(o.ballots, func(b ballot) bool { return b.replica == cast.replica || !slices.Contains(r.roster, b.replica) })
	o.ballots = append(o.ballots, cast)
	if !majority(r.roster, func(replica string) bool { return slices.Contains(o.ballots, ballot{replica, cast.digest}) }) {
		return
	}
	for i, l := range o.letters[:o.packed] {
		r.owe(Input{Kind: Answer, Group: o.to, Number: l.number, Size: len(l.data), Outcome: c.outcomes[i]}, out)
	}
	if *o = (outbox{to: o.to, letters: slices.Delete(o.letters, 0, o.packed)}); len(o.letters) == 0 {
		r.outboxes = slices.Delete(r.outboxes, at, at+1)
	}
	r.dispatch(req.Elapsed, out)
}
