// Package logstate keeps what follows from the log's records alone, without their
// payloads: the senders, the settings and the group's time. The ring keeps one as
// of its commit point, and the executor one as of its own place.
package logstate

import (
	"cmp"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// Behaviour is the newest version of the rules of execution that this build knows.
	Behaviour = 1
	// maxNames bounds the replicas remembered, and those diagnosed. The oldest goes first.
	maxNames = 32
)

// DefaultSettings are logged when a group is founded.
var DefaultSettings = wire.Settings{
	Behaviour:    Behaviour,
	Lease:        10 * time.Second,
	MaxSenders:   8192,
	CongestedAt:  8 << 20,
	OverflowedAt: 128 << 20,
}

// Sender is a registered sender.
type Sender struct {
	ID      wire.SenderID
	Nonce   wire.Nonce
	Ordered uint64        // its stream is in the log up to this offset
	Renewed time.Duration // the Elapsed of its last run, from which its lease counts
}

// Diagnosis is the last fault of a replica's name, and the count of all.
type Diagnosis struct {
	Name  string
	Fault wire.Fault
	Count uint64
}

// Checkpoint describes the last checkpoint, and what was logged since.
type Checkpoint struct {
	Index   wire.Index
	Elapsed time.Duration
	Voted   bool
	Bytes   int64
}

// State is the outcome of the records up to End. The zero State is that of an empty log.
type State struct {
	End        wire.LogEnd
	Stamp      int64
	Elapsed    time.Duration
	Settings   wire.Settings
	View       wire.Epoch
	Roster     []wire.ReplicaID // of that view; replaced, never changed
	Replicas   []wire.Replica   // the names of the latest identities
	Guests     []string
	Full       bool
	Checkpoint Checkpoint
	Senders    []Sender // sorted by ID
	Diagnoses  []Diagnosis
}

// Apply moves the state on by the next record.
func (s *State) Apply(rec *wire.Record) {
	if rec.Index != s.End.Index+1 {
		panic("logstate: a record out of order")
	}
	s.End, s.Stamp, s.Elapsed = wire.LogEnd{Index: rec.Index, Sum: rec.Sum}, rec.Stamp, rec.Elapsed
	s.Checkpoint.Bytes += int64(rec.PayloadSize())
	for _, run := range rec.Runs {
		sender := s.Sender(run.Sender)
		if sender == nil || sender.Ordered != run.Offset {
			panic("logstate: a run that does not continue its sender's stream")
		}
		sender.Ordered, sender.Renewed = run.End(), rec.Elapsed
	}
	s.applyControl(&rec.Control)
}

func (s *State) applyControl(c *wire.Control) {
	switch c.Kind {
	case wire.ControlSettings:
		if s.Settings.Behaviour == 0 { // A group founded on a backup inherits neither.
			s.Senders, s.Diagnoses = nil, nil
		}
		s.Settings = c.Settings
	case wire.ControlView:
		s.View, s.Roster = c.Epoch, c.Roster
	case wire.ControlReplica:
		s.Replicas = append(s.Replicas[max(0, len(s.Replicas)+1-maxNames):], wire.Replica{Name: c.Name, ID: c.Replica})
	case wire.ControlGuest:
		s.Guests = append(s.Guests, c.Name)
	case wire.ControlRegister:
		s.Senders = append(s.Senders, Sender{ID: wire.SenderID(s.End.Index), Nonce: c.Nonce, Renewed: s.Elapsed})
	case wire.ControlExpire:
		s.Senders = slices.DeleteFunc(s.Senders, func(sender Sender) bool { return sender.ID == c.Sender })
	case wire.ControlCheckpoint:
		s.Checkpoint = Checkpoint{Index: s.End.Index, Elapsed: s.Elapsed}
	case wire.ControlVoted:
		s.Checkpoint.Voted = s.Checkpoint.Voted || c.Verdict.Index == s.Checkpoint.Index
	case wire.ControlSpace:
		s.Full = c.Full
	case wire.ControlDiagnosis:
		latest := Diagnosis{Name: c.Name, Fault: c.Fault, Count: s.Diagnosis(c.Name).Count + 1}
		s.Diagnoses = slices.DeleteFunc(s.Diagnoses, func(d Diagnosis) bool { return d.Name == c.Name })
		s.Diagnoses = append(s.Diagnoses[max(0, len(s.Diagnoses)+1-maxNames):], latest)
	}
}

// Sender returns a registered sender, or nil. The result is valid until the next Apply.
func (s *State) Sender(id wire.SenderID) *Sender {
	i, found := slices.BinarySearchFunc(s.Senders, id, func(s Sender, id wire.SenderID) int { return cmp.Compare(s.ID, id) })
	if !found {
		return nil
	}
	return &s.Senders[i]
}

// Registered returns the identity that a nonce was given, or zero.
func (s *State) Registered(nonce wire.Nonce) wire.SenderID {
	if i := slices.IndexFunc(s.Senders, func(s Sender) bool { return s.Nonce == nonce }); i >= 0 {
		return s.Senders[i].ID
	}
	return 0
}

// Expired reports whether a sender was registered once and is no longer.
func (s *State) Expired(id wire.SenderID) bool {
	return id != 0 && wire.Index(id) <= s.End.Index && s.Sender(id) == nil
}

// Diagnosis returns what is known against a name; its Count is zero if nothing is.
func (s *State) Diagnosis(name string) Diagnosis {
	if i := slices.IndexFunc(s.Diagnoses, func(d Diagnosis) bool { return d.Name == name }); i >= 0 {
		return s.Diagnoses[i]
	}
	return Diagnosis{}
}

// NameOf returns the name that was logged for an identity, or "".
func (s *State) NameOf(id wire.ReplicaID) string {
	if i := wire.IndexOf(s.Replicas, id); i >= 0 {
		return s.Replicas[i].Name
	}
	return ""
}

// Clone returns a state that shares nothing with this one.
func (s *State) Clone() State {
	c := *s
	c.Senders, c.Diagnoses = slices.Clone(s.Senders), slices.Clone(s.Diagnoses)
	c.Replicas, c.Guests = slices.Clone(s.Replicas), slices.Clone(s.Guests)
	return c
}
