// Package service is the contract between a group and the deterministic service
// that it runs. Package driver calls that service a Host.
package service

import "time"

// MaxMessage is the most bytes in one request or one output: a mebibyte of data
// in any encoding, and room for what describes it.
const MaxMessage = 2 << 20

// SenderID names a registered sender: the log record that registered it. It is
// never zero, and never used again.
type SenderID uint64

// Moment is a place in the log, with all that the log says about the world there.
type Moment struct {
	// Pos numbers requests and notices from 1. No two share one.
	Pos uint64
	// Time is the median of the members' wall clocks, in whole milliseconds and
	// UTC. It never goes back, and is for dating and ageing.
	Time time.Time
	// Elapsed advances only while the group is serving, and is for timeouts.
	Elapsed time.Duration
	// Full says that no majority has disk space to spare: refuse what would grow the state.
	Full bool
}

// Request is one message of a sender. Data is valid only during the call.
type Request struct {
	Moment
	Sender SenderID
	// Number counts the sender's requests, of all kinds, from 1.
	Number uint64
	Kind   RequestKind
	Data   []byte
}

// RequestKind says what a sender expects.
type RequestKind uint8

// The kinds of request. A service ignores those that it does not know.
const (
	Ask    RequestKind = iota // it wants an answer
	Tell                      // it wants none
	System                    // it is about the group itself
)

// Output takes what a service sends. Each sender gets its messages once and in
// order, after a majority has computed the same bytes. Data is copied. A
// message beyond MaxMessage is not sent, and its destination is expired.
type Output interface {
	// Reply answers the request being applied.
	Reply(data []byte)
	// Answer answers any earlier request, and Refuse says why one had no effect.
	Answer(to SenderID, number uint64, data []byte)
	Refuse(to SenderID, number uint64, reason []byte)
	// Delegate queues a copy of a call for a guest. Unless it returns an error, one
	// Answered notice follows for it, in the order of that guest's calls.
	Delegate(d Delegation) error
	// NextPos takes a further position, for a request or notice that makes several events.
	NextPos() uint64
	// Send sends to any sender. It does nothing if that one has expired.
	Send(to SenderID, data []byte)
	// Congested reports that a sender has much output left to acknowledge. Hold
	// back what it can ask for again; a SenderDrained notice follows. A sender whose
	// backlog grows far beyond this point is expired.
	Congested(to SenderID) bool
}

// Service is a deterministic state machine: what it does depends on its requests
// alone. One goroutine calls it. An error says that this replica cannot go on,
// never that a request is bad: the replica abstains and restores a snapshot.
type Service interface {
	Apply(req Request, out Output) error
	// Snapshot encodes the state. Equal states give equal bytes.
	Snapshot() ([]byte, error)
	// Restore replaces the state, and comes before any other call. No bytes mean the empty state.
	Restore(state []byte) error
}

// NoticeKind says what a Notice is about.
type NoticeKind uint8

// The kinds of notice. A service ignores those that it does not know.
const (
	// Tick says that the time which Due gave has come.
	Tick NoticeKind = iota + 1
	// SenderExpired says that a sender has left, or its lease has ended, for good.
	SenderExpired
	// SenderDrained says that a sender once reported as congested no longer is.
	SenderDrained
	// Answered brings a guest's Answer, which a majority gave, with the call's Ticket.
	Answered
	// Voided says that no majority agreed on the call with this Ticket, and that it was undone.
	Voided
	// ViewChanged gives a new view's Epoch, its Members, its Roster and, as Reason, its cause.
	ViewChanged
	// Diagnosed names a faulty Replica, the Reason, the position FaultPos and the Count of its faults.
	Diagnosed
	// GuestUnverified says that a vote on a Guest's state had no majority. Count is how many in a row have not.
	GuestUnverified
	// Restored says that a new group has been founded on this state. Every sender has just
	// expired, and positions have passed all that the old group can have reached.
	Restored
)

// Notice is something that the log says besides requests.
type Notice struct {
	Moment
	Kind   NoticeKind
	Sender SenderID

	Guest          string
	Ticket, Answer []byte // valid only during the call

	Epoch           uint64
	Members, Roster []string
	Replica, Reason string
	FaultPos, Count uint64
}

// Observer is a Service that has timeouts or keeps state for its senders.
type Observer interface {
	Observe(notice Notice, out Output) error
	// Due returns the Elapsed at which the service wants a Tick, or zero for never.
	// It is called once for each log record.
	Due() time.Duration
}

// StoredFile is the part of an append-only file that a snapshot rests on.
type StoredFile struct {
	Name string // within the service's directory, with no slash
	Size int64
	CRC  uint32 // CRC-32C of the first Size bytes
}

// FileKeeper is a Service that keeps bulk state in files, which snapshots list
// instead of copying. The files are append-only, and their names and bytes follow
// from the requests and from where snapshots fall, so the group can check them and
// mend them from any replica. Snapshot syncs them. Restore cuts them back to what
// the state lists, and removes the others.
type FileKeeper interface {
	// Manifest describes the state as of the last Snapshot or Restore. Replicas vote
	// on the digest, which covers the content and never the files' layout.
	Manifest() (digest [32]byte, files []StoredFile)
	// Release says that the last Snapshot was voted and stored, so files that had
	// fallen out of use before it may be deleted.
	Release() error
	// Close closes the files. Restore may follow.
	Close() error
}
