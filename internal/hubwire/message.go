package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// Kind says what a Message is.
type Kind uint8

// The kinds of message, each with the fields that it carries. The first three are replies.
const (
	// KindWelcome (Conn, ID, HasID, Handle, Fence, Agent, LastID) accepts a Hello.
	KindWelcome Kind = iota + 1
	// KindAnswer (Conn, ID, HasID, Op, Code) answers a request. An error has Text;
	// OK has the fields that the Op's comment names.
	KindAnswer
	// KindPage (Conn, Channel, Code, Held, Incarnation, First, Last, Events) answers
	// a Read. Events run without a hole from max(After+1, First), and there is at
	// least one unless that is beyond Last. What lies between After and First is a
	// gap. There are no events if Code is an error (with Text; BadOffset for an outdated
	// incarnation or an After beyond Last), nor if Held: then read again after Missed.
	KindPage
	// KindEvent (Channel, Event) is a new event of a channel that the gateway is
	// interested in. It belongs to the incarnation of the latest Subscribe answer.
	KindEvent
	// KindTrimmed (Channel, First) says that events below First are no longer kept.
	// It follows the Event that caused it. Events already sent live are not taken back.
	KindTrimmed
	// KindDeleted (Channel, Incarnation) says that this incarnation is gone, and
	// with it the gateway's interest. To follow the name, Subscribe again.
	KindDeleted
	// KindEnded (Conn, Code, Text) says that a connection has lost its session, and
	// should be closed with this error. It needs no Disconnect.
	KindEnded
	// KindMissed says that events, trims or pages were held back, and flow again
	// from here on. The gateway must Read each of its channels from the last offset
	// that it has; until then, a channel's next Event may skip offsets.
	KindMissed
	// KindDeferred (Conn, ID, HasID, Call) is the reply to a call that its service has yet to answer.
	KindDeferred
	// KindOutcome (Conn, Call, Op, Code) is that answer, for the connection that asked last.
	KindOutcome
)

// Message is one output for a gateway. Fields that its Kind does not carry are not sent.
type Message struct {
	Kind Kind
	// Conn, ID, HasID and Op repeat the request's.
	Conn  uint64
	ID    uint64
	HasID bool
	Op    Op

	Code Code
	// Text names an error's cause and remedy, in words for the client.
	Text []byte

	// Handle names the session, and Fence is the position of the Hello. Neither is zero.
	Handle, Fence uint64
	Agent         []byte
	// LastID is the highest id among the session's remembered requests, forgotten ones too.
	LastID uint64

	Channel []byte
	// Incarnation changes when a channel is made anew. It is never zero, and fits 53 bits.
	Incarnation uint64
	// First and Last are the offsets of the oldest event kept and the newest
	// published. First is Last+1 when none is kept.
	First, Last uint64
	// Bytes is the size of the kept events' data.
	Bytes    uint64
	Settings Settings

	// Call tells apart the calls under way.
	Call uint64
	// Fields is what the client's answer says besides its op and id.
	Fields Fields

	Held   bool
	Events Events
	Event  Event
}

// Append appends the encoded message to b.
func (m *Message) Append(b []byte) []byte {
	b = append(b, version, byte(m.Kind))
	switch m.Kind {
	case KindWelcome:
		b = wire.AppendUint(wire.AppendUint(m.appendAddress(b), m.Handle), m.Fence)
		return wire.AppendUint(wire.AppendBytes(b, m.Agent), m.LastID)
	case KindAnswer:
		return m.AppendResult(m.appendAddress(b))
	case KindPage:
		b = m.appendCode(wire.AppendBytes(wire.AppendUint(b, m.Conn), m.Channel))
		return append(m.appendRange(wire.AppendBool(b, m.Held)), m.Events...)
	case KindEvent:
		return m.Event.Append(wire.AppendBytes(b, m.Channel))
	case KindTrimmed:
		return wire.AppendUint(wire.AppendBytes(b, m.Channel), m.First)
	case KindDeleted:
		return wire.AppendUint(wire.AppendBytes(b, m.Channel), m.Incarnation)
	case KindEnded:
		return m.appendCode(wire.AppendUint(b, m.Conn))
	case KindDeferred:
		return wire.AppendUint(m.appendAddress(b), m.Call)
	case KindOutcome:
		return m.AppendResult(wire.AppendUint(wire.AppendUint(b, m.Conn), m.Call))
	default:
		return b
	}
}

// AppendResult appends the part of an Answer that is the same for any connection.
func (m *Message) AppendResult(b []byte) []byte {
	b = m.appendCode(wire.AppendUint(b, m.Op))
	if m.Code != OK {
		return b
	}
	switch m.Op {
	case OpPublish:
		return wire.AppendUint(b, m.Last)
	case OpSubscribe:
		return m.appendRange(b)
	case OpChannelCreate, OpChannelInfo:
		return m.Settings.Append(wire.AppendUint(m.appendRange(b), m.Bytes))
	case OpCall:
		return append(b, m.Fields...)
	default:
		return b
	}
}

// AppendAnswer appends the Answer to q, given what AppendResult wrote.
func AppendAnswer(b []byte, q *Request, result []byte) []byte {
	return append(appendAddress(append(b, version, byte(KindAnswer)), q.Conn, q.ID, q.HasID), result...)
}

// AppendOutcome appends the Outcome of a call, given what AppendResult wrote.
func AppendOutcome(b []byte, conn, call uint64, result []byte) []byte {
	return append(wire.AppendUint(wire.AppendUint(append(b, version, byte(KindOutcome)), conn), call), result...)
}

// AppendEventMessage appends the message for an event that is already encoded.
func AppendEventMessage(b, channel, event []byte) []byte {
	return append(wire.AppendBytes(append(b, version, byte(KindEvent)), channel), event...)
}

func (m *Message) appendAddress(b []byte) []byte { return appendAddress(b, m.Conn, m.ID, m.HasID) }

func appendAddress(b []byte, conn, id uint64, hasID bool) []byte {
	b = wire.AppendBool(wire.AppendUint(b, conn), hasID)
	if hasID {
		b = wire.AppendUint(b, id)
	}
	return b
}

func (m *Message) appendCode(b []byte) []byte {
	b = wire.AppendUint(b, m.Code)
	if m.Code != OK {
		b = wire.AppendBytes(b, m.Text)
	}
	return b
}

func (m *Message) appendRange(b []byte) []byte {
	return wire.AppendUint(wire.AppendUint(wire.AppendUint(b, m.Incarnation), m.First), m.Last)
}

// Decode replaces m with the message in b, or returns wire.ErrMalformed.
func (m *Message) Decode(b []byte) error {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	*m = Message{Kind: Kind(r.UpTo(127))}
	switch m.Kind {
	case KindWelcome:
		m.readAddress(&r)
		m.Handle, m.Fence, m.Agent, m.LastID = r.Uint(), r.Uint(), r.Bytes(), r.Uint()
	case KindAnswer:
		m.readAddress(&r)
		m.readResult(&r)
	case KindPage:
		m.Conn, m.Channel = r.Uint(), r.Bytes()
		m.readCode(&r)
		m.Held = r.Bool()
		m.readRange(&r)
		m.Events = r.Rest()
		r.Require(m.Events.wellFormed())
	case KindEvent:
		m.Channel = r.Bytes()
		m.Event.read(&r)
	case KindTrimmed:
		m.Channel, m.First = r.Bytes(), r.Uint()
	case KindDeleted:
		m.Channel, m.Incarnation = r.Bytes(), r.Uint()
	case KindEnded:
		m.Conn = r.Uint()
		m.readCode(&r)
	case KindDeferred:
		m.readAddress(&r)
		m.Call = r.Uint()
	case KindOutcome:
		m.Conn, m.Call = r.Uint(), r.Uint()
		m.readResult(&r)
	case KindMissed:
	default:
		r.Require(false)
	}
	return r.Finish()
}

func (m *Message) readResult(r *wire.Reader) {
	m.Op = Op(r.UpTo(255))
	if m.readCode(r); m.Code != OK {
		return
	}
	switch m.Op {
	case OpPublish:
		m.Last = r.Uint()
	case OpSubscribe:
		m.readRange(r)
	case OpChannelCreate, OpChannelInfo:
		m.readRange(r)
		m.Bytes, m.Settings = r.Uint(), ReadSettings(r)
	case OpCall:
		m.Fields = r.Rest()
	default:
	}
}

func (m *Message) readAddress(r *wire.Reader) {
	if m.Conn, m.HasID = r.Uint(), r.Bool(); m.HasID {
		m.ID = r.Uint()
	}
}

func (m *Message) readCode(r *wire.Reader) {
	if m.Code = Code(r.UpTo(255)); m.Code != OK {
		m.Text = r.Bytes()
	}
}

func (m *Message) readRange(r *wire.Reader) {
	m.Incarnation, m.First, m.Last = r.Uint(), r.Uint(), r.Uint()
}
