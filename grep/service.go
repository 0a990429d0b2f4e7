package grep

import "time"

// Service is the state machine that a group replicates. What it does must follow from
// its requests alone: no clock, no random numbers, no order of a map, no I/O. Package
// greptest finds where it does not.
//
// Its calls never overlap. After a panic or a timeout it is dropped, and a new one is
// restored and given the requests since the snapshot again.
type Service interface {
	// Apply carries out a request and returns its answer. To refuse it, change nothing and
	// return an error: the caller gets that text as ErrService, and nothing given to out is sent.
	Apply(req Request, out Output) ([]byte, error)
	// Snapshot encodes the whole state, in 32 MiB at most. Equal states must give equal bytes.
	Snapshot() ([]byte, error)
	// Restore gives a new Service the state that Snapshot encoded.
	Restore(state []byte) error
}

// Watcher is a Service that keeps something for its clients.
type Watcher interface {
	Service
	// Gone follows the last request of a client that has closed or expired.
	Gone(client ClientID, out Output)
}

// ClientID names one Client to a Service. It is never zero, and never used again.
type ClientID uint64

// Request is a client's request, another group's request, or another group's answer.
type Request struct {
	// Pos rises from one request to the next, with gaps. Answers that came together share one,
	// and so do requests of another group.
	Pos uint64
	// Time is the group's clock, the same on every replica. It never goes back.
	Time time.Time
	// Client is the sender, or zero if Group is.
	Client ClientID
	Group  string
	// Data belongs to the service.
	Data []byte

	// AnswerTo is zero unless this is an answer. Then it is the number that Output.Call
	// returned, and what Apply returns goes to nobody.
	AnswerTo uint64
	// Err is set instead of Data if Group refused that call. It matches ErrRefused and its cause.
	Err error
}

// Output takes what a Service sends besides its answer, up to 1,000 KiB for one request.
// It copies the data, and is valid only during the call that it is passed to. Nothing
// leaves until a majority has sent the same. Its errors match ErrRefused, and are
// the same on every replica. It will gain no method, so a test may implement it.
type Output interface {
	// Send sends a message, which the client gets from Next. It is dropped if the client has gone.
	Send(to ClientID, data []byte) error
	// Call sends a request to a group in Config.Groups, and returns at once with a number
	// above zero. Requests to one group take effect there once each and in order. Each
	// gets one answer, in that order, as a Request whose AnswerTo is the number.
	//
	// It returns ErrBusy while that group owes answers to 4,096 requests or 8 MiB of
	// them, or while 32 other groups owe any.
	Call(group string, data []byte) (uint64, error)
}
