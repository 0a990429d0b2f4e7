package hubwire

import (
	"net/netip"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/wire"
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
	// DefaultTTL and a resumed one keeps what it had. In a Publish it is the event's lifetime.
	TTL    uint64
	HasTTL bool
	// Attempt is outdated if it is below the highest that the session has seen. Zero is never outdated.
	Attempt uint64

	Channel []byte
	// Name is that of a service, a binding, a task, an agent to end or a gateway.
	Name []byte
	Addr netip.AddrPort
	// Data is JSON text, or any bytes if Binary. The service does not look inside.
	Data   []byte
	Binary bool
	// After is an offset or a position. A Subscribe without one leaves it zero.
	After uint64
	// Incarnation is the one that the client knows. Zero matches any.
	Incarnation uint64
	Settings    Settings

	// Expected is if_offset or if_version, if HasExpected.
	Expected    uint64
	HasExpected bool
	Ephemeral   bool
	Key         []byte
	// Cursor and Limit choose a page. A zero Limit is the default.
	Cursor   []byte
	Limit    uint64
	Plan     Plan
	Partners [][]byte
}

// Plan says when a task ends. Zero stands for all members, and otherwise for none.
type Plan struct {
	Until           uint64
	Deadline, Lease uint64 // milliseconds
	Parent          []byte
}

// The flags of a request. A later optional field takes the next bit.
const (
	flagID = 1 << iota
	flagResume
	flagTTL
	flagBinary
	flagSessionless
	flagExpected
	flagEphemeral
	requestFlags = 1<<iota - 1
)

func (q *Request) contentFlags() uint64 {
	return bit(q.Resume, flagResume) | bit(q.HasTTL, flagTTL) | bit(q.Binary, flagBinary) |
		bit(q.HasExpected, flagExpected) | bit(q.Ephemeral, flagEphemeral)
}

// Append appends the encoded request to b.
func (q *Request) Append(b []byte) []byte {
	b = wire.AppendUint(append(b, version, byte(q.Op)), q.Conn)
	b = wire.AppendUint(b, q.contentFlags()|bit(q.HasID, flagID)|bit(q.Sessionless, flagSessionless))
	if q.HasID {
		b = wire.AppendUint(b, q.ID)
	}
	if q.Sessionless {
		b = wire.AppendBytes(wire.AppendBytes(b, q.Agent), q.IdempotencyKey)
	} else if q.Op.inSession() {
		b = wire.AppendUint(wire.AppendUint(wire.AppendUint(b, q.Handle), q.Fence), q.Answered)
	}
	if b = q.appendContent(b); q.Op.hasData() {
		b = append(b, q.Data...)
	}
	return b
}

// Hash covers what a client asked for, and nothing that changes in a resend. It overwrites *scratch.
func (q *Request) Hash(scratch *[]byte) uint64 {
	*scratch = q.appendContent(wire.AppendUint(append((*scratch)[:0], byte(q.Op)), q.contentFlags()))
	// The data may be large, so it is hashed where it lies.
	return xxhash.Sum64(*scratch)*31 + xxhash.Sum64(q.Data)
}

// Decode replaces q with the request in b, or returns wire.ErrMalformed and keeps
// the fields that it could read. It checks the encoding, not names or ranges.
func (q *Request) Decode(b []byte) error {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	*q = Request{Op: Op(r.UpTo(127)), Conn: r.Uint()}
	flags := r.UpTo(requestFlags)
	q.HasID, q.Resume, q.HasTTL, q.Binary = flags&flagID != 0, flags&flagResume != 0, flags&flagTTL != 0, flags&flagBinary != 0
	q.Sessionless, q.HasExpected, q.Ephemeral = flags&flagSessionless != 0, flags&flagExpected != 0, flags&flagEphemeral != 0
	if q.HasID {
		q.ID = r.Uint()
	}
	if q.Sessionless {
		r.Require(q.Op == OpPublish || q.Op == OpSubscribe || q.Op == OpPing)
		q.Agent, q.IdempotencyKey = r.Bytes(), r.Bytes()
	} else if q.Op.inSession() {
		q.Handle, q.Fence, q.Answered = r.Uint(), r.Uint(), r.Uint()
	}
	if q.readContent(&r); q.Op.hasData() {
		q.Data = r.Rest()
	}
	return r.Finish()
}

func bit(set bool, flag uint64) uint64 {
	if set {
		return flag
	}
	return 0
}
