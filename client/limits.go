package client

import "time"

// MaxData is the most bytes that one event, name or call may carry. More is refused as too_large.
const MaxData = 1 << 20

const (
	// New requests wait at either bound. The window, counted from the oldest unanswered
	// id, stays below the 1,024 answers that the group remembers, so that no resend is too old to judge.
	requestWindow  = 1000
	maxQueuedBytes = 16 << 20
	// maxRequest is well below the frame size at which a gateway closes the connection. More is too_large.
	maxRequest = 2 << 20
	// maxNumber is the largest of the protocol's own numbers.
	maxNumber = 1<<53 - 1

	// A subscription with pauseBytes unread asks the gateway to stop, and goes on at
	// resumeBytes. What still arrives beyond maxUnreadBytes is dropped and fetched again.
	resumeBytes    = 1 << 20
	pauseBytes     = 2 << 20
	maxUnreadBytes = 4 << 20
	// eventOverhead is what an unread event counts for besides its bytes.
	eventOverhead = 256

	// Beyond either bound the oldest unread termination is dropped, and NextTermination says so.
	maxTerminations     = 4096
	maxTerminationBytes = 32 << 20

	// defaultTTL is the group's. A client that has had no token for as long as its TTL gives up.
	defaultTTL = time.Minute
	// minRefreshWait ends the tries to refresh a token that is about to expire. The next hello asks again.
	minRefreshWait = 50 * time.Millisecond

	maxFrame   = 64 << 20 // A larger frame from a gateway breaks the connection.
	batchBytes = 64 << 10 // Requests join one frame up to this size.
)

// timing is a value so that tests can shorten it.
type timing struct {
	dial time.Duration // for making a connection
	// hello and silence exceed the 10 s after which a gateway says "timeout", so that
	// the better explanation comes first.
	hello, silence time.Duration
	ping           time.Duration
	bye            time.Duration // After this, Close leaves the session to expire.
	recovery       time.Duration // A gateway that has no majority this long after another has one is left.
	token          time.Duration // for one call of TokenFunc
	tokenGrace     time.Duration // Once TokenFunc's tokens have been refused for this long, the client stops.
	// The wait before a round of the URLs is random, up to a limit that doubles from
	// minBackoff to maxBackoff. A connection or a round that lasts for maxBackoff resets it.
	minBackoff, maxBackoff time.Duration

	after func(time.Duration) <-chan time.Time // waits for a token's refresh
}

var defaultTiming = timing{
	dial: 5 * time.Second, hello: 12 * time.Second, silence: 15 * time.Second, ping: 5 * time.Second,
	bye: 3 * time.Second, recovery: 2 * time.Second, minBackoff: 200 * time.Millisecond, maxBackoff: 3 * time.Second,
	token: 12 * time.Second, tokenGrace: 3 * time.Second, after: time.After,
}
