package grep

import (
	"time"

	"github.com/groupserver/groupserver/internal/router"
)

const (
	// MaxData is the most bytes in a Client's request, and in its answer: 1 MiB.
	MaxData = router.MaxData
	// MaxGroupData is the most bytes in a request to another group, and in its answer: 64 KiB.
	MaxGroupData = router.MaxGroupData
)

const (
	// A Client waits to send while this many requests, or bytes of them, are unanswered.
	maxUnanswered      = 4096
	maxUnansweredBytes = 4 << 20
	// maxUnread is the messages waiting for Next, each weighed with unreadOverhead, at which a Client ends.
	maxUnread      = 64 << 20
	unreadOverhead = 32

	defaultTimeout = 10 * time.Second
	// maxTimeout stays below the time after which the panel convicts a juror of silence.
	maxTimeout = 25 * time.Second
)
