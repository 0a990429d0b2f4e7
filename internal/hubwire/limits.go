package hubwire

// version is the first byte of every request and message.
const version = 1

// Bounds on a request. The service refuses what exceeds them with BadRequest,
// or for MaxData with TooLarge.
const (
	// MaxName is the most bytes in a channel's name.
	MaxName = 255
	// MaxAgent is the most bytes in an agent's name. It leaves room for the prefix of a mailbox.
	MaxAgent = MaxName - len("$agent.")
	// MaxKey is the most bytes in an event's key, and in an idempotency key.
	MaxKey = 255
	// MaxSession is the most bytes in a session id.
	MaxSession = 64
	// MaxData is the most bytes in an event's data.
	MaxData = 1 << 20
	// MaxNumber is the highest id, attempt, offset or setting: what JSON carries exactly.
	MaxNumber = 1<<53 - 1
	// MaxTTL is the longest that a session outlives its connection: 30 days, in milliseconds.
	MaxTTL = 30 * 24 * 60 * 60 * 1000
)

// DefaultTTL is the lifetime, in milliseconds, of a session whose Hello gave none.
const DefaultTTL = 60_000

// PageBytes is about the most that a Page holds. Its first event may exceed it.
const PageBytes = 256 << 10

// Bounds on the fields of events, lists and tasks. Beyond them is BadRequest.
const (
	// MaxSystemName is the most bytes in the name of one of the system's channels.
	MaxSystemName = len(MembersPrefix) + MaxName
	// MaxDuration is the longest lifetime, deadline or lease: ten years, in milliseconds.
	MaxDuration = 3650 * 24 * 60 * 60 * 1000
	// MaxLimit is the most items that a page of a list may be asked for.
	MaxLimit = 1000
	// MaxTaskMembers bounds a task's members, and so its count.
	MaxTaskMembers = 10_000
	// MaxPartners bounds a member's partners.
	MaxPartners = 64
)
