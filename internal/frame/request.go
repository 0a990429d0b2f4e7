// Package frame reads the JSON frames that clients send and writes those that they
// receive. It knows the syntax of docs/client-protocol.md and keeps no state about
// sessions or channels. Neither direction allocates or reflects for a publish.
package frame

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// Op is what a request asks for.
type Op uint8

// The operations. A request whose op is missing or unknown has the zero Op.
const (
	Hello Op = iota + 1
	Publish
	Subscribe
	Unsubscribe
	Ping
	Bye
	ChannelCreate
	ChannelInfo
	ChannelDelete
	Call
	ChannelList
	ChannelJoin
	ChannelLeave
	Ack
	Bind
	Lookup
	Unbind
	TaskCreate
	TaskJoin
	TaskDone
	TaskCancel
	TaskRenew
	TaskInfo
	TaskAck
	Auth
	AgentEnd
	AgentList
	NameList
	TaskList

	// Ops is one more than the highest.
	Ops = int(iota + 1)
)

// Lists reports whether the operation may look at a whole table of the group's.
func (op Op) Lists() bool {
	return op == ChannelList || op == AgentList || op == NameList || op == TaskList
}

// Afresh reports whether the operation runs again when its id is repeated.
func (op Op) Afresh() bool {
	return op == Hello || op == Subscribe || op == Unsubscribe || op == Ping || op == Auth
}

// Number is a numeric field that may be absent.
type Number struct {
	Value uint64
	Set   bool
}

// Some returns the Number that is present and holds v.
func Some(v uint64) Number { return Number{Value: v, Set: true} }

// Request is one object from a client. Only the fields of its Op are filled.
type Request struct {
	// Refusal, if not nil, is the answer; only Op and ID mean anything then.
	Refusal *Error

	Op       Op
	Binary   bool // Data came as data64, and is decoded
	Batch    bool
	ID       Number
	Answered uint64

	Channel []byte
	Name    []byte // of a service, a binding, a task or an agent to end
	Data    []byte

	// IdempotencyKey comes from an HTTP header, never from a frame.
	IdempotencyKey []byte

	After, AfterPos, Incarnation Number
	IfOffset, IfVersion          Number
	Key                          []byte
	Ephemeral                    bool
	// Upto is the offset of an ack, or the pos of a task.ack.
	Upto uint64

	Cursor []byte
	Limit  uint64 // zero if absent

	Plan     hubwire.Plan
	Partners [][]byte

	Agent, Session []byte
	TTLMillis      Number
	Attempt        uint64

	Token []byte
	// Grant is what the gateway has made of Token. It never comes from a frame.
	Grant *access.Grant

	Settings hubwire.Settings
}

// The codes of errors that the gateway finds by itself.
const (
	BadRequest     = "bad_request"
	UnknownOp      = "unknown_op"
	TooLarge       = "too_large"
	Unauthorized   = "unauthorized"
	Forbidden      = "forbidden"
	RateLimited    = "rate_limited"
	LimitExceeded  = "limit_exceeded"
	ChannelDeleted = "channel_deleted"
	Timeout        = "timeout"
	SessionExpired = "session_expired"
	Unavailable    = "unavailable"
)

// Error is what an error frame says.
type Error struct{ Code, Message string }

// Errorf returns an Error with a formatted message.
func Errorf(code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}
