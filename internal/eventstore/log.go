package eventstore

import "math/bits"

// LogID names a log. It is never zero, and never used again.
type LogID uint64

// hashMultiplier is odd, so a difference in the running hash is never lost.
const hashMultiplier = 0x9e3779b97f4a7c15

// Log is one sequence of events, with offsets from 1. Restore makes all logs anew.
type Log struct {
	id               LogID
	dropped          uint64 // events gone from the front
	last             uint64
	holes            uint64 // events removed from between dropped and last; never the first of those
	lastPos, lostPos uint64
	weight           uint64
	stored           int64 // size of the kept events' records
	hash             uint64
	deleted          bool
	// tails holds, for each level of the index, the kept entries that are in no block yet.
	tails [][]entry
}

// ID returns the name by which Store.Log finds the log after a Restore.
func (l *Log) ID() LogID { return l.id }

// First returns the offset of the oldest kept event, or Last()+1 if there is none.
func (l *Log) First() uint64 { return l.dropped + 1 }

// Last returns the offset of the newest event, kept or not.
func (l *Log) Last() uint64 { return l.last }

// Len returns the number of kept events.
func (l *Log) Len() uint64 { return l.last - l.dropped - l.holes }

// LastPos returns the position of the newest event, kept or not.
func (l *Log) LastPos() uint64 { return l.lastPos }

// LostPos returns the highest position of an event that is not kept, or zero.
func (l *Log) LostPos() uint64 { return l.lostPos }

// Weight returns the sum of the kept events' weights.
func (l *Log) Weight() uint64 { return l.weight }

// Hash returns a running hash of every payload ever appended, and every removal.
func (l *Log) Hash() uint64 { return l.hash }

func (l *Log) mix(v uint64) { l.hash = (bits.RotateLeft64(l.hash, 27) ^ v) * hashMultiplier }
