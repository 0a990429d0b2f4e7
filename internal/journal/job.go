package journal

import (
	"fmt"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/datadir"
	"github.com/groupserver/groupserver/internal/wire"
)

// Job is one batch of the disk's work. Its parts run in the order of its fields.
type Job struct {
	truncateFrom wire.Index // zero for none
	entries      []*wire.Entry
	promise      []byte
	promised     []func(now time.Duration)
	reads        []*read
	cutBefore    wire.Index
}

type read struct {
	from, to wire.Index
	limit    int
	encoded  []byte
	done     func(now time.Duration, encoded []byte)
}

// SavePromise syncs the log as it now stands, then the promise, and then calls done.
func (j *Journal) SavePromise(promise []byte, done func(now time.Duration)) {
	j.next.promise = promise
	j.next.promised = append(j.next.promised, done)
}

// Read calls done with entries as the log stores them: about limit bytes from the
// start of the range, or none if the log has been cut past it.
func (j *Journal) Read(from, to wire.Index, limit int, done func(now time.Duration, encoded []byte)) {
	j.next.reads = append(j.next.reads, &read{from: from, to: to, limit: limit, done: done})
}

// CutBefore lets the disk drop the records before an index.
func (j *Journal) CutBefore(index wire.Index) { j.next.cutBefore = index }

// TakeJob returns all the work that has gathered, or nil if there is none or a job is still running.
func (j *Journal) TakeJob() *Job {
	n := &j.next
	if j.running || j.handed == j.end && n.truncateFrom == 0 && n.promised == nil && n.reads == nil && n.cutBefore == 0 {
		return nil
	}
	job := j.next
	job.entries = slices.Clone(j.entries[j.handed+1-j.firstCached():])
	j.next, j.handed, j.syncing, j.running = Job{}, j.end, j.end, true
	return &job
}

// Finished takes back a job that ran without error.
func (j *Journal) Finished(now time.Duration, job *Job) {
	j.running, j.durable = false, j.syncing
	for _, done := range job.promised {
		done(now)
	}
	for _, r := range job.reads {
		r.done(now, r.encoded)
	}
}

// Run does the work. It touches nothing of the Journal, so it may run beside it.
// Scratch is memory that it may use and grow.
func (job *Job) Run(dir *datadir.Dir, scratch *[]byte) error {
	if err := job.write(dir, scratch); err != nil {
		return fmt.Errorf("writing the log: %w", err)
	}
	if job.promise != nil {
		if err := dir.SavePromise(job.promise); err != nil {
			return fmt.Errorf("writing the promise: %w", err)
		}
	}
	for _, r := range job.reads {
		if err := r.run(dir); err != nil {
			return fmt.Errorf("reading the log: %w", err)
		}
	}
	if job.cutBefore > 0 {
		return dir.Log.CutBefore(uint64(job.cutBefore))
	}
	return nil
}

func (job *Job) write(dir *datadir.Dir, scratch *[]byte) error {
	if job.truncateFrom > 0 {
		if err := dir.Log.TruncateAfter(uint64(job.truncateFrom - 1)); err != nil {
			return err
		}
	}
	if len(job.entries) == 0 {
		return nil
	}
	for _, e := range job.entries {
		*scratch = wire.AppendEntry((*scratch)[:0], e)
		dir.Log.Append(*scratch)
	}
	return dir.Log.Sync()
}

func (r *read) run(dir *datadir.Dir) error {
	if uint64(r.from) < dir.Log.First() || uint64(r.from) > dir.Log.Last() || r.from > r.to {
		return nil
	}
	stored, err := dir.Log.Read(uint64(r.from), r.limit)
	if err == nil {
		r.encoded = slices.Concat(stored[:min(len(stored), int(r.to-r.from+1))]...)
	}
	return err
}
