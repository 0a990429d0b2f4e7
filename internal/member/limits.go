package member

import (
	"cmp"
	"time"

	"github.com/groupserver/groupserver/internal/logstate"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// choresEvery paces the scrub, the look at free space and the freeing of memory.
	choresEvery = time.Second
	// scrubStep is the bytes of log that one round of chores checks.
	scrubStep = 1 << 20
	// spaceCheckAfter is the bytes of log after which free space is looked at in any case.
	spaceCheckAfter = 16 << 20
	// hungAfter is how long a job on the disk may take before the replica stops offering to join.
	hungAfter = time.Second
	// reportPauseAfter is the least pause of the process that is worth a line in its log.
	reportPauseAfter = 500 * time.Millisecond

	// A replica outside the ring names the peers that it does not hear after lonelyAfter, and again every lonelyEvery.
	lonelyAfter = 3 * time.Second
	lonelyEvery = time.Minute

	// maxBehind is how long a member's service may lag the vote before it leaves the ring.
	maxBehind = 5 * time.Second

	// executeStep is the bytes of records in one job, so that early output does not wait for a long batch.
	executeStep = 256 << 10

	// maxApplicants bounds the senders that wait to be registered or let go. Others ask again.
	maxApplicants = 256
	// applicantLasts is how long such a wish stands without being repeated.
	applicantLasts = time.Second
	// leaseCheckEvery paces the search for senders whose lease has ended.
	leaseCheckEvery = 100 * time.Millisecond
	// maxUnloggedTime bounds the elapsed time that a view change can lose.
	maxUnloggedTime = 3 * time.Second

	// maxStrikes is how many tokens in a row must need a unicast resend before multicast counts as broken.
	maxStrikes = 6
	// While it does, members probe it, and trust it again after enoughProbes from each.
	probeEvery   = 500 * time.Millisecond
	enoughProbes = 6

	// A member that keeps failing waits from minRestartWait to maxRestartWait before it starts again.
	minRestartWait = 100 * time.Millisecond
	maxRestartWait = 4 * time.Second
	// healthyAfter is how long a member must last for its earlier failures to be forgotten.
	healthyAfter = 10 * time.Second

	// refillRetry is the pause after a donor has failed.
	refillRetry = 100 * time.Millisecond
	// refillPatience is how long a refill waits for a donor before the replica looks at its own state again.
	refillPatience = 5 * time.Second
	// maxHeldLog bounds the log that a donor keeps for peers, and holdLasts how long it does so for a silent one.
	maxHeldLog = 2 << 30
	holdLasts  = 10 * time.Second
)

// Options are what the simulator makes small. They only say when a holder logs
// something, so replicas need not agree on them. Zero selects the default.
type Options struct {
	// Settings are logged if this member is the first holder of a new group.
	Settings wire.Settings
	// A checkpoint is due after CheckpointBytes of requests, CheckpointRecords, or CheckpointEvery of elapsed time.
	CheckpointBytes   int64
	CheckpointRecords wire.Index
	CheckpointEvery   time.Duration
	// A disk counts as full when its free space is below Reserve plus two snapshots. The
	// reserve holds the log up to the next checkpoint, and the compaction of one segment.
	Reserve int64
	// OverlapBytes of requests get a record while another is open. Fewer wait until it commits.
	OverlapBytes int
}

func (o Options) withDefaults() Options {
	return Options{
		Settings:          cmp.Or(o.Settings, logstate.DefaultSettings),
		CheckpointBytes:   cmp.Or(o.CheckpointBytes, 32<<20),
		CheckpointRecords: cmp.Or(o.CheckpointRecords, 50_000),
		CheckpointEvery:   cmp.Or(o.CheckpointEvery, time.Minute),
		Reserve:           cmp.Or(o.Reserve, 256<<20),
		OverlapBytes:      cmp.Or(o.OverlapBytes, wire.MaxPayload/2),
	}
}
