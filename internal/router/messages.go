package router

import "github.com/groupserver/groupserver/internal/wire"

// version begins a snapshot, and each message between a Router and a messenger.
const version = 1

// Op says what a Message is for.
type Op uint8

// The first four are System requests, and the others go to a messenger.
const (
	OpDelete  Op = iota // Group must be the group's name
	OpAttach            // seats the messenger of Replica, which was told that its group is named Group
	OpOffer             // the messenger of Replica, in another group, brings a parcel as Body
	OpReceipt           // a messenger brings home, as Body, the answer to its offer
	OpCarry             // Body is a parcel for Group
	OpNamed             // the group is named Group, for good
	OpDeleted
)

// Message is about the group itself, or passes between groups.
type Message struct {
	Op             Op
	Group, Replica string
	Body           []byte
}

// Encode is the inverse of DecodeMessage.
func (m Message) Encode() []byte {
	return append(wire.AppendBytes(wire.AppendBytes([]byte{version, byte(m.Op)}, m.Group), m.Replica), m.Body...)
}

// DecodeMessage returns a Message that aliases b.
func DecodeMessage(b []byte) (Message, error) {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	m := Message{Op(r.UpTo(uint64(OpDeleted))), readName(&r), readName(&r), r.Rest()}
	return m, r.Finish()
}

// parcel is the first requests of an outbox. An outbox has one under way at a time, so a
// higher number tells the receiver that the answers to the one before have been logged.
type parcel struct {
	source   wire.GroupID // a group that is made anew under an old name is another source
	from, to string
	number   uint64
	roster   []string // of the source
	requests [][]byte
}

func (p *parcel) encode() []byte {
	b := wire.AppendBytes(wire.AppendBytes(wire.AppendFixed(nil, p.source), p.from), p.to)
	return appendList(appendList(wire.AppendUint(b, p.number), p.roster, wire.AppendBytes), p.requests, wire.AppendBytes)
}

func decodeParcel(b []byte) (parcel, error) {
	r := wire.NewReader(b)
	p := parcel{
		wire.GroupID(r.Fixed()), readName(&r), readName(&r), r.Uint(),
		readList(&r, wire.MaxReplicas, readName), readList(&r, maxParcel, readGroupData),
	}
	r.Require(p.from != "" && p.number > 0 && len(p.requests) > 0)
	return p, r.Finish()
}

// receipt has an outcome for each request of a parcel.
type receipt struct {
	number   uint64
	outcomes []Outcome
}

func (c receipt) appendTo(b []byte) []byte {
	return appendList(wire.AppendUint(b, c.number), c.outcomes, func(b []byte, o Outcome) []byte { return o.appendTo(b) })
}

func readReceipt(r *wire.Reader) receipt {
	return receipt{r.Uint(), readList(r, maxParcel, func(r *wire.Reader) Outcome {
		o := readOutcome(r)
		r.Require(len(o.Data) <= MaxGroupData)
		return o
	})}
}

func readName(r *wire.Reader) string { return string(r.Take(r.Count(wire.MaxNameLength))) }

func readGroupData(r *wire.Reader) []byte { return r.Take(r.Count(MaxGroupData)) }

func appendList[T any](b []byte, items []T, appendItem func([]byte, T) []byte) []byte {
	b = wire.AppendUint(b, len(items))
	for _, item := range items {
		b = appendItem(b, item)
	}
	return b
}

func readList[T any](r *wire.Reader, limit int, readItem func(*wire.Reader) T) (items []T) {
	for range r.Count(limit) {
		items = append(items, readItem(r))
	}
	return items
}
