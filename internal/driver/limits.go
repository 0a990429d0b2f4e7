package driver

import "time"

const (
	// worryAfter is how long a new client hears from no replica before it logs that.
	worryAfter = 3 * time.Second
	// redialAfter keeps a sender that cannot open a socket from spinning.
	redialAfter = 250 * time.Millisecond
	// pollEvery paces the waits for a change that nothing announces.
	pollEvery = 20 * time.Millisecond
	// registerWithin is how long a backup waits for the group to serve, before it turns to another replica.
	registerWithin = 5 * time.Second
	// verifyRosterEvery paces the scrub of the roster store.
	verifyRosterEvery = 5 * time.Second
)
