package sender

import "time"

const (
	// maxUnconfirmed is the bytes of requests not yet ordered, at which Full turns true.
	maxUnconfirmed = 8 << 20
	// maxUntaken is the bytes of output waiting for Take, at which no more is accepted.
	maxUntaken = 8 << 20

	// helloEvery paces the heartbeat. Until it is registered, a sender asks at the eager pace.
	helloEvery      = 250 * time.Millisecond
	eagerHelloEvery = 25 * time.Millisecond
	// reportLasts is how long a replica's report is believed.
	reportLasts = time.Second
	// maxMarks bounds what is remembered to measure lag. At it every second one goes, so old ones are coarser.
	maxMarks = 256
	// doubtLasts is how long a group that has few of the configured names waits for a likelier one to answer.
	doubtLasts = time.Second
	// foreignAfter is how long only another group must answer before this one counts as gone.
	foreignAfter = 5 * time.Second

	// Output is acknowledged after receiptBytes, or after receiptDelay unless a request carries the news first.
	receiptBytes = 8 << 10
	receiptDelay = 10 * time.Millisecond
	// gapDelay lets output that was merely overtaken arrive before it is asked for.
	gapDelay    = 2 * time.Millisecond
	maxGapDelay = 250 * time.Millisecond

	// A logged acknowledgement may cost a sync. It is due at once after logAckBytes of
	// output, logAckDelay after logAckSoonBytes, and renewalsPerLease times a lease.
	logAckBytes      = 256 << 10
	logAckSoonBytes  = 16 << 10
	logAckDelay      = 100 * time.Millisecond
	renewalsPerLease = 5

	// A hole that no replica fills is asked for through the log, after minHoleWait and then ever less often.
	minHoleWait = 500 * time.Millisecond
	maxHoleWait = 4 * time.Second

	// After maxStrikes multicasts in a row have needed a resend, requests go by unicast for unicastFor.
	maxStrikes = 3
	unicastFor = 10 * time.Second
)
