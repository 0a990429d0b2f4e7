package member

import (
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/executor"
	"github.com/groupserver/groupserver/internal/snapshot"
	"github.com/groupserver/groupserver/internal/wire"
)

// execution is the state of the worker that owns the service and its snapshots.
type execution struct {
	executor *executor.Executor // these two only within jobs
	store    *snapshot.Store

	busy      bool
	errands   []*Job // at most one for each peer, and one of a refill
	hadErrand bool   // errands and records take turns
	choresDue bool

	progress      executor.Progress
	executed      wire.Index
	replayThrough wire.Index    // the output of records up to here is not sent (rule 15)
	reading       bool          // the next records are being read from disk
	read          []*wire.Entry // and here they are
}

func (x *execution) start(restored executor.Progress, commit wire.Index) {
	x.progress, x.executed, x.replayThrough = restored, restored.Outcomes[0].Index, commit
}

// ServiceJob returns the next job for the service's worker, or nil if there is none or the last is unfinished.
// Call it before DiskJob, since it may want records read.
func (m *Member) ServiceJob() *Job {
	x := &m.execution
	if x.busy || m.exit != nil {
		return nil
	}
	job := m.nextServiceJob()
	if job == nil {
		return nil
	}
	x.busy = true
	finish := job.finish
	job.finish = func(now time.Duration) {
		x.busy = false
		finish(now)
	}
	return job
}

func (m *Member) nextServiceJob() *Job {
	x := &m.execution
	if x.choresDue && m.refill == nil {
		x.choresDue = false
		x.errands = append(x.errands, m.serviceChores())
	}
	if x.hadErrand || len(x.errands) == 0 {
		if entries := m.nextEntries(); len(entries) > 0 {
			x.hadErrand = false
			return m.executeJob(entries)
		}
	}
	if len(x.errands) == 0 {
		return nil
	}
	job := x.errands[0]
	x.errands, x.hadErrand = x.errands[1:], true
	return job
}

// nextEntries returns records to execute, from memory if they are still there.
func (m *Member) nextEntries() (entries []*wire.Entry) {
	x := &m.execution
	if m.refill != nil || x.reading || x.executed >= m.log.Executable() {
		return nil
	}
	if entries, x.read = x.read, nil; len(entries) == 0 {
		entries = m.log.Cached(x.executed+1, executeStep)
	}
	if len(entries) > 0 {
		m.log.Forget(entries[len(entries)-1].Index)
		return entries
	}
	x.reading = true
	m.log.Read(x.executed+1, m.log.Executable(), 4*executeStep, func(now time.Duration, encoded []byte) {
		x.reading = false
		if x.read, _ = wire.DecodeEntries(encoded); len(x.read) == 0 {
			m.Fail(now, fmt.Errorf("record %d cannot be read back: %w", x.executed+1, disk.ErrDamaged))
		}
	})
	return nil
}

func (m *Member) executeJob(entries []*wire.Entry) *Job {
	var (
		progress executor.Progress
		err      error
	)
	return &Job{
		func() { progress, err = m.execution.executor.Execute(entries) },
		func(now time.Duration) {
			if err != nil {
				m.failService(now, progress.Pos, err)
			} else {
				m.onExecuted(now, progress)
			}
		},
	}
}

func (m *Member) onExecuted(now time.Duration, p executor.Progress) {
	x := &m.execution
	for i := range p.Outcomes {
		if o := &p.Outcomes[i]; o.Index <= x.replayThrough {
			m.courier.Skip(o.Outputs)
			o.Outputs = nil
		}
	}
	m.voter.Executed(now, p.Outcomes)
	if p.Snapshot > x.progress.Snapshot {
		m.cutLog(now, p.Snapshot)
	}
	x.executed += wire.Index(len(p.Outcomes))
	x.progress, x.progress.Outcomes = p, nil
}

func (m *Member) serviceChores() *Job {
	var err error
	return &Job{
		func() {
			m.execution.executor.Tidy()
			err = m.execution.store.Scrub()
		},
		func(now time.Duration) {
			if err != nil {
				m.failService(now, m.execution.progress.Pos, err)
			}
		},
	}
}
