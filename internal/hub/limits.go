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
	// Answers, AnswerBytes, Calls, Receipts, Sessions, Channels and Interests bound those tables, over the whole
	// group. A request that would add to a full one is refused.
	Answers, AnswerBytes, Calls, Receipts, Sessions, Channels, Interests int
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
	return o
}

const (
	// sessionAnswerBytes is how much of its latest answers a session remembers at least.
	sessionAnswerBytes = 4 << 20
	// receiptLife is how long an idempotency key is remembered.
	receiptLife = 10 * time.Minute
	// maxErrorText is how many characters of a service's error its caller gets.
	maxErrorText = 64 << 10
)

var groupSettings = hubwire.Settings{MaxEvents: 1000}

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

// incarnationSlots bounds what is remembered of deleted channels. Names that share a slot share that memory.
const incarnationSlots = 1 << 16
