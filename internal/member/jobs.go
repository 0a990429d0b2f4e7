package member

import (
	"time"

	"github.com/groupserver/groupserver/internal/journal"
	"github.com/groupserver/groupserver/internal/wire"
)

// Job is slow work. The driver calls Run on the job's worker, beside the member,
// and then Finish and Advance as it calls any other method of the member.
type Job struct {
	Run    func()
	finish func(now time.Duration)
}

// Finish takes back a job that has run.
func (m *Member) Finish(now time.Duration, job *Job) {
	if m.exit == nil {
		job.finish(now)
	}
}

// diskWorker is the state of the worker that owns the log and the promise.
type diskWorker struct {
	busy      bool
	since     time.Duration
	choresDue bool
	checkedAt int64 // the checkpoint's byte count when free space was last looked at
	lowSpace  bool
	scratch   []byte
}

func (w *diskWorker) hung(now time.Duration) bool { return w.busy && now-w.since > hungAfter }

// DiskJob returns the next job for the log's worker, or nil if there is none or the last is unfinished.
func (m *Member) DiskJob(now time.Duration) *Job {
	w := &m.disk
	if w.busy || m.exit != nil {
		return nil
	}
	written := m.log.State().Checkpoint.Bytes
	batch := m.log.TakeJob()
	chores := w.choresDue || written < w.checkedAt || written-w.checkedAt > spaceCheckAfter
	if batch == nil && !chores {
		return nil
	}
	w.busy, w.since = true, now
	if chores {
		w.choresDue, w.checkedAt = false, written
	}
	return m.diskJob(batch, chores)
}

func (m *Member) diskJob(batch *journal.Job, chores bool) *Job {
	var (
		free int64
		err  error
	)
	run := func() {
		if batch != nil {
			err = batch.Run(m.cfg.Dir, &m.disk.scratch)
		}
		if chores && err == nil {
			free, err = m.diskChores()
		}
	}
	return &Job{run, func(now time.Duration) {
		m.disk.busy = false
		if err != nil {
			m.Fail(now, err)
			return
		}
		if chores {
			m.noteFreeSpace(free)
		}
		if batch != nil {
			m.log.Finished(now, batch)
		}
	}}
}

func (m *Member) diskChores() (free int64, err error) {
	if err := m.cfg.Dir.Log.Scrub(scrubStep); err != nil {
		return 0, err
	}
	if err := m.cfg.Dir.Verify(); err != nil {
		return 0, err
	}
	return m.cfg.FS.Free()
}

func (m *Member) noteFreeSpace(free int64) {
	reserve := m.cfg.Options.Reserve + 2*int64(m.execution.progress.SnapshotSize)
	switch {
	case !m.disk.lowSpace && free < reserve:
		m.cfg.Logger.Warn("the disk is nearly full; delete channels or free space", "free", free, "reserve", reserve)
		m.disk.lowSpace = true
	case m.disk.lowSpace && free > reserve+reserve/8: // The margin keeps it from flapping.
		m.cfg.Logger.Info("the disk has space again", "free", free)
		m.disk.lowSpace = false
	}
}

// readForPeer finds what a peer has asked to fetch.
func (m *Member) readForPeer(subject wire.Subject, done func(blob []byte)) {
	deliver := func(_ time.Duration, blob []byte) { done(blob) }
	switch subject.Kind {
	case wire.CommittedRecords:
		m.log.Read(subject.Index, m.log.Commit(), subject.Limit, deliver)
	case wire.BaseRecords:
		if m.recovery.Promised() != subject.Epoch || m.recovery.Phase() == wire.Outside {
			done(nil) // The log may no longer be the one that it answered with.
			return
		}
		m.log.Read(subject.Index, m.log.End().Index, subject.Limit, deliver)
	default:
		var blob []byte
		m.execution.errands = append(m.execution.errands, &Job{
			func() { blob = m.execution.store.Part(subject) },
			func(time.Duration) { done(blob) },
		})
	}
}
