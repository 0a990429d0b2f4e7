package hubwire

// Op says what a Request asks for. The numbers are stored: only add to them.
type Op uint8

// The operations. Each comment lists the fields that it carries besides Conn.
// "In session" means Handle, Fence, ID, HasID and Answered. The reply is an Answer
// unless stated. Any request may be refused by an Answer with an error.
//
// Bye, Ping and Subscribe run afresh. The others in session are remembered by ID: sent
// again, they get their first answer, IDReused or StaleID. From ChannelCreate on, each
// means what docs/client-protocol.md says, and OK carries Fields.
const (
	// OpHello (Session, Resume, Agent, TTL, HasTTL, Attempt, ID, HasID) opens or
	// resumes a session, and is answered by Welcome. A resume is refused with
	// SessionExpired if there is no such session, Forbidden if Agent is another's,
	// and Superseded if Attempt is outdated. A refused Hello changes nothing.
	OpHello Op = iota + 1
	// OpDisconnect (Handle, Fence) says that the connection is gone, and starts the
	// session's TTL. It has no reply, and an outdated one is ignored. If a
	// connection closes while its Hello is under way, send this on the Welcome.
	OpDisconnect
	// OpBye (in session) ends the session. No Ended follows, and no Disconnect is needed.
	OpBye
	// OpPing (in session) does nothing. It also gives an unsubscribe its ordered answer.
	OpPing
	// OpPublish (in session, Channel, Data, Binary, Expected, TTL, Key) appends an event, making the
	// channel if need be. The answer's Last is the event's offset, and the answer
	// comes before the Event. For a causal channel the reply is Returned, or for an
	// IdempotencyKey that has been seen, an answer whose Last is zero.
	OpPublish
	// OpSubscribe (in session, Channel, After, Incarnation) registers the gateway's
	// interest, once however often it is sent. The answer has Incarnation, First and
	// Last. After is only checked: beyond Last it is BadOffset, as is an outdated
	// Incarnation. A refusal leaves interest as it was. A channel that does not
	// exist yet gives Last 0, and an Incarnation that it keeps when it is made.
	// A member of a reliable channel gets Acked too. For a pattern, After and Last are positions.
	OpSubscribe
	// OpDropInterest (Channel) ends the gateway's interest, and has no reply. Send
	// it only when the channel has no subscriber and no Subscribe under way. Events
	// that were sent before it was ordered still arrive.
	OpDropInterest
	// OpRead (Channel, Incarnation, After) fetches stored events, and is answered
	// by a Page, also when that fails. It belongs to no session, so Conn is any tag.
	// For a pattern, After is a position, and the answer is Matches.
	OpRead
	// OpChannelCreate (in session, Channel, Settings) makes a channel. If it exists,
	// the answer is OK for equal settings and otherwise Conflict.
	OpChannelCreate
	// OpChannelDelete (in session, Channel) removes a channel with its events, or is
	// refused with NotFound. The answer comes before Deleted.
	OpChannelDelete
	OpChannelInfo // in session, Channel, Cursor, Limit
	// OpCall (in session, Name, Data) calls a user's service. Unless it is refused or
	// its answer is remembered, the reply is Deferred, and an Outcome follows.
	OpCall
	OpChannelList  // in session, Channel, Cursor, Limit
	OpChannelJoin  // in session, Channel, Data, Binary
	OpChannelLeave // in session, Channel
	OpAck          // in session, Channel, After
	OpBind         // in session, Name, Data, Binary, Expected, Ephemeral
	OpLookup       // in session, Name
	OpUnbind       // in session, Name, Expected
	OpTaskCreate   // in session, Name, Plan
	OpTaskJoin     // in session, Name, Data, Binary, Partners
	OpTaskDone     // in session, Name, Data, Binary
	OpTaskCancel   // in session, Name, Data, Binary
	OpTaskRenew    // in session, Name
	OpTaskInfo     // in session, Name, Cursor, Limit
	OpTaskAck      // in session, After
	// OpEndAgent (in session, Name) ends an agent's sessions. The answer comes before each Ended.
	// The gateway decides who may ask.
	OpEndAgent
	// OpIntroduce (Name, Addr) is a gateway's first request, and has no reply. Other gateways
	// reach it at Addr. Name stays the same when it restarts.
	OpIntroduce
	// These three are in session, and have Cursor and Limit. The gateway decides who may ask.
	OpAgentList
	OpNameList
	OpTaskList
)

// inSession reports whether the operation carries a Handle and a Fence.
func (op Op) inSession() bool {
	return op != OpHello && op != OpDropInterest && op != OpRead && op != OpIntroduce
}

func (op Op) hasData() bool {
	switch op {
	case OpPublish, OpCall, OpChannelJoin, OpBind, OpTaskJoin, OpTaskDone, OpTaskCancel:
		return true
	default:
		return false
	}
}
