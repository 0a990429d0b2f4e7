package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// Op says what a Request asks for. The numbers are stored: only add to them.
type Op uint8

// The operations. Each comment lists the fields that it carries besides Conn.
// "In session" means Handle, Fence, ID, HasID and Answered. The reply is an Answer
// unless stated. Any request may be refused by an Answer with an error.
//
// Publish, ChannelCreate, ChannelDelete and ChannelInfo are remembered by ID: sent
// again, they get their first answer, IDReused or StaleID. The others run afresh.
const (
	// OpHello (Session, Resume, Agent, TTL, HasTTL, Attempt, ID, HasID) opens or
	// resumes a session, and is answered by Welcome. A resume is refused with
	// SessionExpired if there is no such session, Forbidden if Agent is another's,
	// and Superseded if Attempt is outdated. A refused Hello changes nothing.
	OpHello Op = iota + 1
	// OpDisconnect (Handle, Fence) says that the connection is gone, and starts the
	// session's TTL. It has no reply, and an outdated one is ignored. If a
	// connection closes while its Hello is under way, send this on the Welcome.
	OpDisconnect
	// OpBye (in session) ends the session. No Ended follows, and no Disconnect is needed.
	OpBye
	// OpPing (in session) does nothing. It also gives an unsubscribe its ordered answer.
	OpPing
	// OpPublish (in session, Channel, Data, Binary) appends an event, making the
	// channel if need be. The answer's Last is the event's offset, and the answer
	// comes before the Event.
	OpPublish
	// OpSubscribe (in session, Channel, After, Incarnation) registers the gateway's
	// interest, once however often it is sent. The answer has Incarnation, First and
	// Last. After is only checked: beyond Last it is BadOffset, as is an outdated
	// Incarnation. A refusal leaves interest as it was. A channel that does not
	// exist yet gives Last 0, and an Incarnation that it keeps when it is made.
	OpSubscribe
	// OpDropInterest (Channel) ends the gateway's interest, and has no reply. Send
	// it only when the channel has no subscriber and no Subscribe under way. Events
	// that were sent before it was ordered still arrive.
	OpDropInterest
	// OpRead (Channel, Incarnation, After) fetches stored events, and is answered
	// by a Page, also when that fails. It belongs to no session, so Conn is any tag.
	OpRead
	// OpChannelCreate (in session, Channel, Settings) makes a channel. If it exists,
	// the answer is OK for equal settings and otherwise Conflict. OK is as for ChannelInfo.
	OpChannelCreate
	// OpChannelDelete (in session, Channel) removes a channel with its events, or is
	// refused with NotFound. The answer comes before Deleted.
	OpChannelDelete
	// OpChannelInfo (in session, Channel) is answered with Incarnation, First, Last,
	// Bytes and Settings, or NotFound.
	OpChannelInfo
	// OpCall (in session, Name, Data) calls a user's service. Unless it is refused or
	// its answer is remembered, the reply is Deferred, and an Outcome follows.
	OpCall
)

// Request is one message from a gateway. Fields that its Op does not carry are not sent.
type Request struct {
	Op Op
	// Conn is the gateway's number for the connection, and comes back in the reply.
	// A gateway never uses one twice.
	Conn uint64
	// Handle and Fence are those of the connection's Welcome.
	Handle, Fence uint64
	// ID is the client's id, if HasID. Without one, nothing is remembered.
	ID    uint64
	HasID bool
	// Answered lets the service forget the answers up to this id. Zero forgets none.
	Answered uint64

	// Sessionless stands in for Handle and Fence, on a Publish, Subscribe or Ping in
	// the name of Agent. Nothing is remembered by ID.
	Sessionless bool
	// IdempotencyKey, if any, makes a sessionless Publish take effect once for its Agent.
	IdempotencyKey []byte

	// Session is the id that the client resumes with. For a new session the gateway draws it at random.
	Session []byte
	Resume  bool
	// Agent is required for a new session, and may be empty on a resume.
	Agent []byte
	// TTL is how many milliseconds the session outlives its connection, if HasTTL;
	// zero suits a session that nobody can resume. Otherwise a new session gets
	// DefaultTTL and a resumed one keeps what it had.
	TTL    uint64
	HasTTL bool
	// Attempt is outdated if it is below the highest that the session has seen. Zero is never outdated.
	Attempt uint64

	Channel []byte
	// Name is that of a service.
	Name []byte
	// Data is JSON text, or any bytes if Binary. The service does not look inside.
	Data   []byte
	Binary bool
	// After is an offset. A Subscribe without one leaves it zero.
	After uint64
	// Incarnation is the one that the client knows. Zero matches any.
	Incarnation uint64
	Settings    Settings
}

// The flags of a request. A later optional field takes the next bit.
const (
	flagID = 1 << iota
	flagResume
	flagTTL
	flagBinary
	flagSessionless
	requestFlags = 1<<iota - 1
)

// inSession reports whether the operation carries a Handle and a Fence.
func (op Op) inSession() bool { return op != OpHello && op != OpDropInterest && op != OpRead }

// Append appends the encoded request to b.
func (q *Request) Append(b []byte) []byte {
	flags := bit(q.HasID, flagID) | bit(q.Resume, flagResume) | bit(q.HasTTL, flagTTL) | bit(q.Binary, flagBinary) |
		bit(q.Sessionless, flagSessionless)
	b = append(b, version, byte(q.Op))
	b = wire.AppendUint(wire.AppendUint(b, q.Conn), flags)
	if q.HasID {
		b = wire.AppendUint(b, q.ID)
	}
	if q.Sessionless {
		b = wire.AppendBytes(wire.AppendBytes(b, q.Agent), q.IdempotencyKey)
	} else if q.Op.inSession() {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, q.Handle), q.Fence), q.Answered)
	}
	return q.appendContent(b)
}

// appendContent appends the fields that are particular to the operation.
func (q *Request) appendContent(b []byte) []byte {
	switch q.Op {
	case OpHello:
		b = wire.AppendBytes(wire.AppendBytes(b, q.Session), q.Agent)
		return wire.AppendUint(wire.AppendUint(b, q.TTL), q.Attempt)
	case OpPublish:
		return append(wire.AppendBytes(b, q.Channel), q.Data...)
	case OpCall:
		return append(wire.AppendBytes(b, q.Name), q.Data...)
	case OpSubscribe, OpRead:
		return wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, q.Channel), q.After), q.Incarnation)
	case OpChannelCreate:
		return q.Settings.Append(wire.AppendBytes(b, q.Channel))
	case OpDropInterest, OpChannelDelete, OpChannelInfo:
		return wire.AppendBytes(b, q.Channel)
	default:
		return b
	}
}

// Decode replaces q with the request in b, or returns wire.ErrMalformed and keeps
// the fields that it could read. It checks the encoding, not names or ranges.
func (q *Request) Decode(b []byte) error {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	*q = Request{Op: Op(r.UpTo(127)), Conn: r.Uint()}
	flags := r.UpTo(requestFlags)
	q.HasID, q.Resume, q.HasTTL, q.Binary = flags&flagID != 0, flags&flagResume != 0, flags&flagTTL != 0, flags&flagBinary != 0
	if q.HasID {
		q.ID = r.Uint()
	}
	if q.Sessionless = flags&flagSessionless != 0; q.Sessionless {
		r.Require(q.Op == OpPublish || q.Op == OpSubscribe || q.Op == OpPing)
		q.Agent, q.IdempotencyKey = r.Bytes(), r.Bytes()
	} else if q.Op.inSession() {
		q.Handle, q.Fence, q.Answered = r.Uint(), r.Uint(), r.Uint()
	}
	switch q.Op {
	case OpHello:
		q.Session, q.Agent, q.TTL, q.Attempt = r.Bytes(), r.Bytes(), r.Uint(), r.Uint()
	case OpPublish:
		q.Channel, q.Data = r.Bytes(), r.Rest()
	case OpCall:
		q.Name, q.Data = r.Bytes(), r.Rest()
	case OpSubscribe, OpRead:
		q.Channel, q.After, q.Incarnation = r.Bytes(), r.Uint(), r.Uint()
	case OpChannelCreate:
		q.Channel, q.Settings = r.Bytes(), ReadSettings(&r)
	case OpDropInterest, OpChannelDelete, OpChannelInfo:
		q.Channel = r.Bytes()
	case OpDisconnect, OpBye, OpPing:
	default:
		r.Require(false)
	}
	return r.Finish()
}

func bit(set bool, flag uint64) uint64 {
	if set {
		return flag
	}
	return 0
}
