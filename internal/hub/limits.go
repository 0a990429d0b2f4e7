package hub

import (
	"cmp"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// Options shrink the hub so that a simulation reaches its limits. Zero selects the
// default. They steer execution, so all replicas must have the same, always.
type Options struct {
	// SegmentBytes and IndexBits are the event store's.
	SegmentBytes, IndexBits int
	// PageBytes is about the most in a page of history.
	PageBytes int
	// ChannelBytes is the max_bytes of a channel made with no limit of its own.
	ChannelBytes uint64
	// StoreBytes bounds the stored size of all kept events. A publish that would
	// exceed it is refused: no channel loses events to make room for another's.
	StoreBytes int64
	// SessionAnswers is how many answers a session remembers. Past it, the oldest is forgotten.
	SessionAnswers int
	// These bound tables over the whole group. A request that would add to a full one is refused.
	Answers, AnswerBytes, Calls, Receipts, Sessions int
	Channels, SystemChannels, Interests, Marks      int
	Memberships, Names, Tasks, HeldBytes            int
	// AgentPercent is how much of a table one agent may fill, so that it cannot shut the others out.
	AgentPercent int
	// Graves is how many deleted channels a pattern's gap can name.
	Graves int
	// Incarnations is how many names that were deleted or waited for keep their exact incarnation, at least.
	Incarnations int
	// IgnoreChurn is the relay tree's, for measuring placement against.
	IgnoreChurn bool
}

func (o Options) withDefaults() Options {
	o.PageBytes = cmp.Or(o.PageBytes, hubwire.PageBytes)
	o.ChannelBytes = cmp.Or(o.ChannelBytes, 4<<30)
	o.StoreBytes = cmp.Or(o.StoreBytes, 64<<30)
	o.SessionAnswers = cmp.Or(o.SessionAnswers, 1024)
	o.Answers = cmp.Or(o.Answers, 1<<24)
	o.AnswerBytes = cmp.Or(o.AnswerBytes, 256<<20)
	o.Calls = cmp.Or(o.Calls, 250_000)
	o.Receipts = cmp.Or(o.Receipts, 1_000_000)
	o.Sessions = cmp.Or(o.Sessions, 250_000)
	o.Channels = cmp.Or(o.Channels, 250_000)
	o.Interests = cmp.Or(o.Interests, 1_000_000)
	o.SystemChannels = cmp.Or(o.SystemChannels, 1_000_000)
	o.Marks = cmp.Or(o.Marks, 1_000_000)
	o.Memberships = cmp.Or(o.Memberships, 1_000_000)
	o.Names = cmp.Or(o.Names, 250_000)
	o.Tasks = cmp.Or(o.Tasks, 250_000)
	o.HeldBytes = cmp.Or(o.HeldBytes, 256<<20)
	o.Graves = cmp.Or(o.Graves, 4096)
	o.Incarnations = cmp.Or(o.Incarnations, 1<<15)
	o.AgentPercent = cmp.Or(o.AgentPercent, 50)
	return o
}

func (o Options) shares() [tableCount]int {
	shares := [tableCount]int{
		sessionTable: o.Sessions, answerTable: o.Answers, answerByteTable: o.AnswerBytes,
		channelTable: o.Channels, systemChannelTable: o.SystemChannels, markTable: o.Marks, membershipTable: o.Memberships,
		nameTable: o.Names, taskTable: o.Tasks, receiptTable: o.Receipts, heldByteTable: o.HeldBytes,
	}
	for t, whole := range shares {
		shares[t] = int((int64(whole)*int64(o.AgentPercent) + 99) / 100)
	}
	return shares
}

const (
	// sessionAnswerBytes is how much of its latest answers a session remembers at least.
	sessionAnswerBytes = 4 << 20
	// receiptLife is how long an idempotency key is remembered.
	receiptLife = 10 * time.Minute
	// maxErrorText is how many characters of a service's error its caller gets.
	maxErrorText = 64 << 10
)

const (
	// maxExcess is what a congested gateway is sent in answers and notices. Then
	// requests with large answers are refused, and terminated frames wait.
	maxExcess = 32 << 20
	// defaultLimit is the most items in a page, unless the client says otherwise.
	defaultLimit = 100
	// maxMemberData is for a member of a channel or a task. More is TooLarge.
	maxMemberData = 64 << 10
	// entryBytes is what a partner or an ending counts for besides its text.
	entryBytes = 64
)

// Bounds on tasks. A request that would pass one is LimitExceeded.
const (
	maxTaskDepth    = 64
	maxSessionTasks = 1024
	// These keep a terminated frame within one message. The first admits MaxData as base64.
	maxResultData  = 1400 << 10
	maxResultNames = 512 << 10
)

const (
	// Past these, a session forgets the oldest terminated frames that it was sent.
	maxUnacknowledged      = 1024
	maxUnacknowledgedBytes = 8 << 20
	// endedTaskLife is how long an ended task answers task.info, unless its room is needed.
	endedTaskLife = time.Hour
)

const hourMillis = 60 * 60 * 1000

// What the system's channels keep.
var (
	groupSettings   = hubwire.Settings{MaxEvents: 1000}
	mailboxSettings = hubwire.Settings{MaxBytes: 64 << 20, MaxAge: 7 * 24 * hourMillis}
	membersSettings = hubwire.Settings{MaxEvents: 10_000, MaxBytes: 4 << 20, MaxAge: hourMillis}
	nameSettings    = hubwire.Settings{MaxEvents: 1000, MaxBytes: 4 << 20, MaxAge: hourMillis}
)

// One request or notice does no more timed work than this; the rest waits for the next.
const (
	maxExpiriesAtOnce = 1024
	maxAgedAtOnce     = 8192
)

const (
	// tidyInterval paces the event store's tidying when nothing is published.
	tidyInterval = 5 * time.Millisecond
	// Ageing follows Time but ticks follow Elapsed, so a wait is an estimate. The
	// least gathers events into one tick, and the most bounds lateness after a jump.
	minAgeingWait = 50 * time.Millisecond
	maxAgeingWait = 10 * time.Second
	// stalledAgeingWait is the least wait while Time stands still, as after a jump back.
	stalledAgeingWait = time.Second
)

// incarnationSlots bounds what is remembered of channels that were deleted long ago. Names that share a slot share that memory.
const incarnationSlots = 1 << 16
