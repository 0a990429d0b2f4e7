package edge

import "time"

const (
	// AnswerTimeout is how long a request waits for a silent group before its client is told timeout.
	AnswerTimeout = 10 * time.Second
	// longestWait is the same while the group answers others: behind a long queue, or for a slow service.
	longestWait = time.Minute
	// passAfter is how long a causal publish waits behind a request that the group has not answered. Shorter
	// hides the start of an outage better, but lets it overtake more often while the group is merely busy.
	passAfter = time.Second
	// probeInterval paces the pings that show the group to be there while calls wait.
	probeInterval = time.Second

	// maxAwaited and maxAwaitedBytes bound the requests that a client waits for. At
	// either, the gateway stops reading from it.
	maxAwaited      = 1024
	maxAwaitedBytes = 4 << 20
	// maxQueued and maxQueuedBytes count those that timed out as well. They leave room
	// to read a client's resends. At either, the gateway stops reading from it.
	maxQueued      = 2 * maxAwaited
	maxQueuedBytes = 2 * maxAwaitedBytes
	// maxAgentBacklog and maxBacklog bound the bytes of requests under way, those of closed connections
	// too. At one, the gateway stops reading from the agent or from all, until a quarter is answered.
	maxAgentBacklog = 16 << 20
	maxBacklog      = 64 << 20
	// causalReserve is the part of maxBacklog that a gateway with causal channels keeps for them, since in
	// an outage the rest fills and stays full. Half is open to their clients' pings and new tokens.
	causalReserve = 8 << 20
	// maxTold bounds the relay tree's reports that wait for the driver. At it, the root makes no more.
	maxTold = 16
	// maxRequestBlock is where blocks of encoded requests stop doubling.
	maxRequestBlock = 4 << 20
	// requestOverhead is what a request counts for besides its names and data.
	requestOverhead = 256
	// causalHeader is room for the numbers in a causal event.
	causalHeader = 40
	// listCost is what a list counts for, since every replica may look at a whole table for it.
	listCost = 2 << 20
	// A connection with more subscriptions than these may change its patterns once in recheckEvery, since each is checked again.
	freelyRechecked = 256
	recheckEvery    = time.Second

	// maxUnreadAnswers bounds the bytes of answers that wait for a connection's writer.
	// At it, the gateway stops reading from that client.
	maxUnreadAnswers = 256 << 10
	// maxSpareAnswers is the largest buffer of answers that is used again.
	maxSpareAnswers = 64 << 10
	// maxAgentBulk and maxBulk bound the unwritten answers of minBulk bytes or more. Past either, an error takes an answer's place.
	minBulk      = 4 << 10
	maxAgentBulk = 32 << 20
	maxBulk      = 64 << 20
	// maxOutput is where an Output stops taking events. The rest stay in the cache or the group.
	maxOutput = 256 << 10
	// maxAgentEvents is the same for all the unwritten outputs of a token's holder.
	maxAgentEvents = 32 << 20
	// minRunCost is the least that a run of events counts toward maxOutput, since
	// even a short one keeps its whole chunk in memory.
	minRunCost = 4 << 10

	// One more subscription than these, of a connection, an agent or all, is limit_exceeded.
	maxSubscriptions      = 10_000
	maxAgentSubscriptions = 100_000
	maxAllSubscriptions   = 500_000
	// maxReads bounds the pages of history on their way. Other readers take turns, and no more of one agent's stand in line.
	maxReads = 8
	// maxCache bounds the bytes of encoded events. The oldest chunk goes first.
	maxCache = 32 << 20
	// chunkBytes is the size of a chunk, unless a single event needs more.
	chunkBytes = 64 << 10
	// chunkOverhead is what a chunk counts for besides its events.
	chunkOverhead = 256

	// One more connection than these is limit_exceeded, unless the Config says otherwise.
	// Without tokens a name proves nothing, and many may share one, so the second is no default then.
	defaultConnections      = 100_000
	defaultAgentConnections = 1024
	// rateBurst is how many seconds' worth of requests an agent may send at once.
	rateBurst = time.Second
	// A connection without a valid token is closed after tokenTimeout or maxStrangerRequests,
	// or when it is the oldest of maxStrangers and another comes.
	tokenTimeout        = 10 * time.Second
	maxStrangerRequests = 32
	maxStrangers        = 4096
)
