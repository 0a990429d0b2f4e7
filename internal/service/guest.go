package service

import (
	"errors"
	"time"
)

const (
	// MaxCall is the most bytes in a call to a guest, and in its answer.
	MaxCall = MaxMessage - 4096
	// MaxGuestState is the most bytes in a guest's snapshot.
	MaxGuestState = 32 << 20
	// MaxGuests bounds the guests of a group.
	MaxGuests = 32
	// MaxGuestName bounds the bytes in a guest's name.
	MaxGuestName = 63
	// MaxCaller bounds Call.Caller.
	MaxCaller = 1024
	// MaxTicket bounds Delegation.Ticket.
	MaxTicket = 512
)

// Why Output.Delegate refuses a call.
var (
	ErrUnknownGuest   = errors.New("no replica runs a service of that name")
	ErrGuestBusy      = errors.New("the service has too many calls waiting; try again later")
	ErrGuestSuspended = errors.New("the service is suspended, since its replicas cannot agree on its state; make its snapshot deterministic")
	ErrCallTooLarge   = errors.New("the call is too large; split it")
)

// ErrGuestGone says that a guest had ended before it was given the call, which is so not to blame.
var ErrGuestGone = errors.New("the service went wrong between calls")

// Call is a request that a Service has delegated to a guest.
type Call struct {
	Pos     uint64 // of the request or notice during which it was delegated
	Time    time.Time
	Elapsed time.Duration
	Caller  string
	Data    []byte
}

// Guest is a deterministic state machine that the group does not trust to be one.
// It runs beside the Service, so it may crash or hang and stop nothing else. An
// answer counts once a majority of the roster has given it; a call on which no
// majority can agree is undone.
//
// One goroutine calls it. It must enforce its own timeouts, and turn a crash into
// an error. After any error the next call is Restore or Close.
type Guest interface {
	// Restore starts the guest afresh from a snapshot, or with nil from its empty state.
	Restore(state []byte) error
	// Apply answers calls in order. With an error, it returns the answers before the call that failed.
	Apply(calls []Call) (answers [][]byte, err error)
	// Snapshot encodes the state. Equal states give equal bytes.
	Snapshot() ([]byte, error)
	// Close ends the guest. It may be called while another method runs, which must then return soon.
	Close() error
}

// Delegation is a call for a guest.
type Delegation struct {
	Guest  string
	Caller string
	Data   []byte
	// Ticket comes back in the Answered notice.
	Ticket []byte
	// Owed admits the call even if the guest is busy or suspended. The service must bound such calls itself.
	Owed bool
}
