package tokenring

import "time"

const (
	// A holder keeps a token that nobody needs for as long as nothing has been ordered, from idleHold to
	// longestHold. The first bounds the notice of a crash amid requests, and the second the cost of an idle ring.
	idleHold    = 25 * time.Millisecond
	longestHold = 80 * time.Millisecond
	// busyHold is how long a holder waits for its own disk or service before it lets others add their part.
	busyHold = 5 * time.Millisecond

	// quickPayload is the most bytes whose execution a holder awaits before it tells of their commit.
	quickPayload = 2 << 10

	// minSlack is the least by which a token may be late. Shorter finds crashes sooner, but takes pauses for crashes.
	minSlack = 80 * time.Millisecond
	// maxCountedDelay keeps one long pause from making a member patient for long.
	maxCountedDelay = 150 * time.Millisecond
	// resendsPerSlack is how often a token is sent again before it is regenerated.
	resendsPerSlack = 6

	// fullTrust is the number of turns that a member may miss in quick succession.
	fullTrust = 3
	// slacksToRegainTrust is how long a member must keep its turns to be forgiven one.
	slacksToRegainTrust = 8

	// A member whose syncs end over lagGrace after the majority's runs up a debt. At maxLagDebt it is suspect.
	lagGrace   = 100 * time.Millisecond
	maxLagDebt = 1500 * time.Millisecond

	// maxOpenRecords bounds R. The holder appends nothing more until one commits.
	maxOpenRecords = 4
	// maxUndecided bounds the records whose vote is outstanding, so that a slow service slows senders down.
	maxUndecided = 128

	// Beyond maxPooled bytes of uncommitted requests, a member takes only what a record
	// names and the start of each sender's backlog. Senders send the rest again.
	maxPooled = 64 << 20

	// maxElapsedStep bounds what one turn adds to elapsed time, so that a stall ends no lease.
	maxElapsedStep = 500 * time.Millisecond
	// stuckAfter is how long votes may go undecided before the ring counts as not serving.
	stuckAfter = time.Second

	// Missing bytes are asked for after firstRepair, which lets those merely overtaken arrive.
	firstRepair   = 2 * time.Millisecond
	maxRepairWait = 32 * time.Millisecond
	maxGapWait    = time.Second
	// repairBudget bounds the bytes sent for one request, to fit an ordinary socket buffer.
	repairBudget = 64 << 10
)
