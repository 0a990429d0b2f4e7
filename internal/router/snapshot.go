package router

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// magic tells a router's snapshot from another host's.
const magic = "router"

// Snapshot encodes all but the service's own state, which the panel keeps.
func (r *Router) Snapshot() ([]byte, error) {
	b := wire.AppendBool(wire.AppendBytes(append([]byte(magic), version), r.name), r.deleted)
	b = appendList(appendList(b, r.roster, wire.AppendBytes), r.clients, wire.AppendUint)
	b = appendList(b, r.messengers, func(b []byte, m messenger) []byte {
		return wire.AppendBytes(wire.AppendUint(wire.AppendBytes(b, m.replica), m.sender), m.group)
	})
	b = wire.AppendUint(appendList(b, r.outboxes, appendOutbox), r.lastParcel)
	b = appendList(b, r.inboxes, func(b []byte, in *inbox) []byte {
		return wire.AppendUint(in.appendTo(wire.AppendFixed(b, in.source)), in.awaited)
	})
	return appendList(b, r.offers, func(b []byte, o offer) []byte {
		b = wire.AppendUint(wire.AppendUint(appendBallot(b, o.ballot), o.sender), o.request)
		return wire.AppendUint(wire.AppendFixed(b, o.source), o.parcel)
	}), nil
}

// Restore replaces the state.
func (r *Router) Restore(state []byte) error {
	if *r = (Router{id: r.id}); len(state) == 0 {
		return nil
	}
	reader := wire.NewReader(slices.Clone(state))
	if string(reader.Take(len(magic))) != magic || reader.Uint() != version {
		return fmt.Errorf("the data directory is not that of a Go service, or is %w", disk.ErrNewerFormat)
	}
	r.name, r.deleted = readName(&reader), reader.Bool()
	r.roster, r.clients = readList(&reader, wire.MaxReplicas, readName), readList(&reader, math.MaxInt, readSender)
	r.messengers = readList(&reader, maxMessengers, func(r *wire.Reader) messenger {
		return messenger{readName(r), readSender(r), readName(r)}
	})
	r.outboxes, r.lastParcel = readList(&reader, math.MaxInt, readOutbox), reader.Uint()
	r.inboxes = readList(&reader, maxInboxes, func(r *wire.Reader) *inbox {
		return &inbox{wire.GroupID(r.Fixed()), readReceipt(r), int(r.UpTo(maxParcel))}
	})
	r.offers = readList(&reader, math.MaxInt, func(r *wire.Reader) offer {
		return offer{readBallot(r), readSender(r), r.Uint(), wire.GroupID(r.Fixed()), r.Uint()}
	})
	if reader.Finish() != nil {
		return fmt.Errorf("the router's state does not decode: %w", disk.ErrDamaged)
	}
	return nil
}

func appendOutbox(b []byte, o *outbox) []byte {
	b = appendList(wire.AppendBytes(b, o.to), o.letters, func(b []byte, l letter) []byte {
		return wire.AppendBytes(wire.AppendUint(b, l.number), l.data)
	})
	b = appendList(wire.AppendUint(wire.AppendUint(b, o.parcel), o.packed), o.ballots, appendBallot)
	return wire.AppendUint(wire.AppendUint(b, o.resends), o.resendAt)
}

func readOutbox(r *wire.Reader) *outbox {
	o := &outbox{
		readName(r), readList(r, math.MaxInt, func(r *wire.Reader) letter { return letter{r.Uint(), readGroupData(r)} }),
		r.Uint(), int(r.UpTo(maxParcel)), readList(r, maxMessengers, readBallot), int(r.Int()), time.Duration(r.Int()),
	}
	r.Require(o.packed <= len(o.letters))
	return o
}

func appendBallot(b []byte, v ballot) []byte {
	return append(wire.AppendBytes(b, v.replica), v.digest[:]...)
}

func readBallot(r *wire.Reader) ballot { return ballot{readName(r), r.Digest()} }

func readSender(r *wire.Reader) service.SenderID { return service.SenderID(r.Uint()) }
