package relay

import "time"

// MaxMessage is the most bytes that Broadcast takes: an event's data, and room for what describes it.
const MaxMessage = 1<<20 + 64<<10

// When the tree is used.
const (
	// threshold is the fewest members for which the tree starts, and the smallest audience that it
	// serves. Below it, a few more copies cost less than the tree's hops and reports.
	threshold = 8
	// maxBystanders is how many members may have to carry an event for each one that wants it.
	// An event with a narrower audience is sent directly.
	maxBystanders = 16
)

// Bounds on the group's side.
const (
	maxMembers = 16384 // Join refuses more, and they are fed directly.
	maxRecords = 16384 // Of churn. At the bound, the one with the oldest strike is forgotten.
	// maxRetained bounds the unconfirmed feed, in the group and so in every node. Beyond it the
	// oldest entries go, and a member that lacks them has missed them.
	maxRetained = 8 << 20
	// rootWindow is how far the root is fed beyond what it has reported. The rest waits.
	rootWindow = 4 << 20
	// maxEntryBody has room for a message and a turn for every member.
	maxEntryBody = MaxMessage + 20*(maxMembers+1)
	// maxBranchBytes has room for every member, with an IPv6 address.
	maxBranchBytes = 32 * (maxMembers + 1)
)

// Bounds on a gateway's side.
const (
	// maxLinks bounds the gateways that one node feeds. At the bound a late child is not
	// bypassed, and its branch waits for the next plan.
	maxLinks = 256
	// maxParents bounds those that a node answers. The one that was heard longest ago makes room.
	maxParents = 4
	// maxFaults bounds those in one acknowledgement or report. The lost come first, and the
	// rest follow once a plan has dealt with them.
	maxFaults = 32
	// maxWaiting bounds the direct messages that wait for the feed, in bytes, with waitingCost added
	// for each. Beyond it the node stops waiting, and has missed what had not come.
	maxWaiting  = 8 << 20
	waitingCost = 64
	// maxUndelivered bounds the feed that waits for a direct message. Beyond it, what the
	// group has confirmed or dropped is missed.
	maxUndelivered = 2 * maxRetained
)

// The pace of links.
const (
	// A child is late after childPatience, and then bypassed. Shorter hides a crash sooner, but
	// sends more twice after a hiccup. It allows for two resends.
	childPatience = 200 * time.Millisecond
	// byteAllowance is added to any patience for each byte owed. It asks for 2 MB a second.
	byteAllowance = 500 * time.Nanosecond
	// lostAfter is how much longer a child may take before the group feeds it directly.
	lostAfter = 2 * time.Second
	// A node that wakes more than pauseSlack after its deadline was itself paused, and holds that time against nobody.
	pauseSlack = 50 * time.Millisecond

	// A child that owes news is asked after pollEvery. One that is silent for lostAfter gets only slow polls.
	pollEvery     = 60 * time.Millisecond
	slowPollEvery = 500 * time.Millisecond

	// An acknowledgement is due after ackBytes, or after ackDelay.
	ackBytes = 8 << 10
	ackDelay = 10 * time.Millisecond
	// gapDelay lets what was merely overtaken arrive before it is asked for.
	gapDelay    = 4 * time.Millisecond
	maxGapDelay = 250 * time.Millisecond
	// parentLasts is how long a parent that has fallen silent is told of news unasked.
	parentLasts = time.Second
)

// The pace of the root and of plans.
const (
	// A report costs the group a record, so the root sends one after reportEvery or reportBytes, and only with work under way.
	reportEvery = 100 * time.Millisecond
	reportBytes = rootWindow / 4
	// The root is replaced after rootPatience. That doubles whenever a replaced root turns out
	// to be alive, and is back to the start after doubtLasts.
	rootPatience    = 500 * time.Millisecond
	maxRootPatience = 4 * time.Second
	doubtLasts      = time.Minute
	// surveyEvery is how often a gateway may ask the group for the tree's status, which costs a record.
	surveyEvery = time.Second
	// planEvery gathers changes, since a plan lists every member. A new root does not wait for it.
	planEvery = 500 * time.Millisecond
	// reviewEvery paces the search for better relays while some are not steady.
	reviewEvery = 10 * time.Second
)

// The price of dropping out. Both waits double with each strike.
const (
	// A gateway is steady again after its probation.
	firstProbation = 30 * time.Second
	maxProbation   = 16 * time.Minute
	// A gateway that was lost is fed directly for its rest, at least.
	firstRest = 250 * time.Millisecond
	maxRest   = 30 * time.Second

	strikeSpans = 5 * time.Second // Faults within this time are one strike.
	strikeLasts = time.Hour       // After this time without one, all are forgotten.
	maxStrikes  = 16              // Further ones are not counted.
)
