package router

import "github.com/groupserver/groupserver/internal/wire"

type ticketKind uint8

const (
	forAsk    ticketKind = iota // owner is the client, and number its request
	forTell                     // likewise
	forInbox                    // owner is the inbox's index, and number the place in its parcel
	forAnswer                   // group has answered a request, and number is that request's size
	forNobody
)

// ticket says who waits for a delegated call.
type ticket struct {
	kind          ticketKind
	owner, number uint64
	group         string
}

func (t ticket) encode() []byte {
	return wire.AppendBytes(wire.AppendUint(wire.AppendUint(wire.AppendUint(nil, t.kind), t.owner), t.number), t.group)
}

func decodeTicket(b []byte) (ticket, error) {
	r := wire.NewReader(b)
	t := ticket{ticketKind(r.UpTo(uint64(forNobody))), r.Uint(), r.Uint(), readName(&r)}
	return t, r.Finish()
}
