package router

import (
	"math"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Code says how a request ended. All but OK mean that it had no effect.
type Code uint8

// The codes. They are stored, so new ones go last.
const (
	OK       Code = iota
	Declined      // by the service itself
	NoAgreement
	Busy
	Deleted
	TooLarge
	Invalid
)

// Outcome is an answer, or a refusal with its reason as Data.
type Outcome struct {
	Code Code
	Data []byte
}

func refusal(code Code, reason string) Outcome { return Outcome{code, []byte(reason)} }

func (o Outcome) appendTo(b []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(b, o.Code), o.Data)
}

func readOutcome(r *wire.Reader) Outcome { return Outcome{Code(r.UpTo(math.MaxUint8)), r.Bytes()} }

// DecodeRefusal reads the reason that a Router has passed to Refuse.
func DecodeRefusal(b []byte) Outcome {
	r := wire.NewReader(b)
	if o := readOutcome(&r); r.Finish() == nil && o.Code != OK {
		return o
	}
	return Outcome{Invalid, b}
}

// InputKind says what the guest is called for.
type InputKind uint8

// The kinds of input.
const (
	FromClient InputKind = iota
	FromGroup
	Answer     // to the request Number, of Size bytes, that the service made of Group
	AnswerLost // that answer was voided, and only its place in the outbox is to be freed
	ClientGone
)

// Input is a call from the Router to its guest.
type Input struct {
	Kind   InputKind
	Client service.SenderID
	Group  string
	Number uint64
	Size   int
	Outcome
}

// encode is the inverse of DecodeInput.
func (in Input) encode() []byte {
	b := wire.AppendBytes(wire.AppendUint(wire.AppendUint(nil, in.Kind), in.Client), in.Group)
	return in.appendTo(wire.AppendUint(wire.AppendUint(b, in.Number), in.Size))
}

// DecodeInput returns an Input that aliases b.
func DecodeInput(b []byte) (Input, error) {
	r := wire.NewReader(b)
	in := Input{
		InputKind(r.UpTo(uint64(ClientGone))), service.SenderID(r.Uint()), string(r.Bytes()),
		r.Uint(), int(r.UpTo(MaxGroupData)), readOutcome(&r),
	}
	return in, r.Finish()
}

// Result is the guest's answer to an Input.
type Result struct {
	Outcome
	Effects []Effect
}

// Effect is a request to Group or, if that is empty, a message to Client.
type Effect struct {
	Client service.SenderID
	Group  string
	Number uint64
	Data   []byte
}

// Encode gives the bytes that replicas vote on.
func (res Result) Encode() []byte {
	b := res.appendTo(nil)
	for _, e := range res.Effects {
		b = wire.AppendBytes(wire.AppendUint(wire.AppendBytes(wire.AppendUint(b, e.Client), e.Group), e.Number), e.Data)
	}
	return b
}

func decodeResult(b []byte) (Result, error) {
	r := wire.NewReader(b)
	res := Result{Outcome: readOutcome(&r)}
	for r.More() {
		res.Effects = append(res.Effects, Effect{service.SenderID(r.Uint()), string(r.Bytes()), r.Uint(), r.Bytes()})
	}
	return res, r.Finish()
}
