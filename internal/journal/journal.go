// Package journal is the log as the protocol sees it: its end in memory, and what
// the disk has yet to do. The disk's work leaves as jobs, and a finished sync comes
// back as an input, so nothing can be acknowledged early.
package journal

import (
	"slices"

	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

// maxCached bounds the bytes of committed entries kept for an executor that lags. It reads the rest from disk.
const maxCached = 32 << 20

// entryOverhead is roughly what an entry takes in memory beside its payload.
const entryOverhead = 256

// Journal is a replica's log.
type Journal struct {
	state   logstate.State // as of the commit point
	entries []*wire.Entry  // the log's end: all that is uncommitted or unsynced, and some before
	end     wire.Index
	cached  int
	durable wire.Index

	next    Job        // what the disk has not been given yet
	handed  wire.Index // entries up to here have gone into a job
	syncing wire.Index // what will be durable when the running job ends
	running bool
}

// New returns the journal of a synced log: the state at its commit point, and the entries that follow.
func New(state logstate.State, uncommitted []*wire.Entry) *Journal {
	end := state.End.Index + wire.Index(len(uncommitted))
	j := &Journal{state: state, entries: uncommitted, end: end, durable: end, handed: end}
	for _, e := range uncommitted {
		j.cached += weight(e)
	}
	return j
}

func weight(e *wire.Entry) int { return len(e.Payload) + entryOverhead }

// State is the outcome of the committed records. Only the journal changes it.
func (j *Journal) State() *logstate.State { return &j.state }

// Commit is the last record known to be committed.
func (j *Journal) Commit() wire.Index { return j.state.End.Index }

// Durable is the last record that is synced, with all before it.
func (j *Journal) Durable() wire.Index { return j.durable }

// End identifies the whole log, synced or not.
func (j *Journal) End() wire.LogEnd { return wire.LogEnd{Index: j.end, Sum: j.Sum(j.end)} }

func (j *Journal) firstCached() wire.Index { return j.end + 1 - wire.Index(len(j.entries)) }

// Sum returns the Sum of a record from the commit point to the end.
func (j *Journal) Sum(index wire.Index) uint64 {
	if index == j.Commit() {
		return j.state.End.Sum
	}
	return j.entries[index-j.firstCached()].Sum
}

// Holds reports whether the log has this very record, at or after the commit point.
func (j *Journal) Holds(index wire.Index, sum uint64) bool {
	return j.Commit() <= index && index <= j.end && j.Sum(index) == sum
}

// Put makes an entry part of the log, unless it does not follow the record before
// its place. Only a record that differs is overwritten, and all after it go too (rule 7).
func (j *Journal) Put(e *wire.Entry) bool {
	if j.Holds(e.Index, e.Sum) {
		return true
	}
	if e.Index <= j.Commit() || e.Index > j.end+1 || e.SumAfter(j.Sum(e.Index-1)) != e.Sum {
		return false
	}
	j.TruncateAfter(e.Index - 1)
	j.entries = append(j.entries, e)
	j.cached += weight(e)
	j.end++
	return true
}

// TruncateAfter discards the records after the given one.
func (j *Journal) TruncateAfter(index wire.Index) {
	if index < j.Commit() {
		panic("journal: a committed record would be discarded")
	}
	if index >= j.end {
		return
	}
	kept := len(j.entries) - int(j.end-index)
	for _, e := range j.entries[kept:] {
		j.cached -= weight(e)
	}
	j.entries, j.end = j.entries[:kept], index
	j.durable, j.syncing = min(j.durable, index), min(j.syncing, index)
	if index < j.handed {
		j.handed, j.next.truncateFrom = index, index+1
	}
}

// CommitTo moves the commit point forward, over records that the log holds.
func (j *Journal) CommitTo(index wire.Index) {
	if index > j.end {
		panic("journal: committed past the end of the log")
	}
	for j.Commit() < index {
		j.state.Apply(&j.entries[j.Commit()+1-j.firstCached()].Record)
	}
}

// Executable is the last record that may be executed.
func (j *Journal) Executable() wire.Index { return min(j.Commit(), j.durable) }

// Cached returns executable entries from an index on, about limit bytes of them. It
// returns none if the first is only on disk.
func (j *Journal) Cached(from wire.Index, limit int) []*wire.Entry {
	first := j.firstCached()
	if from < first {
		return nil
	}
	to := from
	for ; to <= j.Executable() && limit > 0; to++ {
		limit -= weight(j.entries[to-first])
	}
	return slices.Clone(j.entries[from-first : to-first])
}

// Forget drops from memory what the executor has taken, and what exceeds the cache.
func (j *Journal) Forget(taken wire.Index) {
	for len(j.entries) > 0 && j.entries[0].Index <= j.Executable() && (j.entries[0].Index <= taken || j.cached > maxCached) {
		j.cached -= weight(j.entries[0])
		j.entries[0] = nil
		j.entries = j.entries[1:]
	}
}
