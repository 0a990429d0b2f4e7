package hubwire

// Kind says what a Message is.
type Kind uint8

// The kinds of message, each with the fields that it carries.
const (
	// KindWelcome (Conn, ID, HasID, Handle, Fence, Agent, LastID) accepts a Hello.
	KindWelcome Kind = iota + 1
	// KindAnswer (Conn, ID, HasID, Op, Code) answers a request. An error has Text;
	// OK has the fields that the Op's comment names.
	KindAnswer
	// KindPage (Conn, Channel, Code, Held, Incarnation, First, Last, Through, Events) answers
	// a Read. Events are all that are kept from After+1 to Through, and there is at
	// least one unless Through is Last.
	// There are no events if Code is an error (with Text; BadOffset for an outdated
	// incarnation or an After beyond Last), nor if Held: then read again after Missed.
	KindPage
	// KindEvent (Channel, Event) is a new event of a channel that the gateway is
	// interested in, by name or by pattern. It belongs to the incarnation of the latest Subscribe answer.
	KindEvent
	// KindTrimmed (Channel, First) says that events below First are no longer kept.
	// It follows the Event that caused it. Events already sent live are not taken back.
	KindTrimmed
	// KindDeleted (Channel, Incarnation) says that this incarnation is gone, and
	// with it the gateway's interest. To follow the name, Subscribe again.
	KindDeleted
	// KindEnded (Conn, Code, Text) says that a connection has lost its session, and
	// should be closed with this error. It needs no Disconnect.
	KindEnded
	// KindMissed says that events, trims or pages were held back, and flow again
	// from here on. The gateway must Read each of its channels from the last offset
	// that it has; until then, a channel's next Event may skip offsets.
	KindMissed
	// KindDeferred (Conn, ID, HasID, Call) is the reply to a call that its service has yet to answer.
	KindDeferred
	// KindOutcome (Conn, Call, Op, Code) is that answer, for the connection that asked last.
	KindOutcome
	// KindRemoved (Channel, Event.Offset, Event.Pos, Expired) says that an event has expired or
	// been superseded. A gateway that is behind gets it for the events that it may have.
	KindRemoved
	// KindMatches (Conn, Channel, Held, Through, Complete, Matches) answers a Read of a pattern
	// with all up to the position Through. If it is Complete, whatever follows comes as an Event.
	KindMatches
	// KindTerminated (Conns, Fields) tells those connections that a task has ended for them.
	KindTerminated
	// KindAdmitted (Version, Peers) lets the gateway take part in causal channels, with that
	// version as its id. Peers lists all who do. It comes before the reply that called for it.
	KindAdmitted
	// KindPeerChange (Version, Peers) has the one gateway that came or left at that version.
	KindPeerChange
	// KindCausal (Channel, Incarnation) tells an admitted gateway of a causal channel, or
	// with no incarnation of its end. Each that exists follows Admitted.
	KindCausal
	// KindReturned (Conn, ID, HasID, Channel, Event.Binary, Event.Data) is the reply to a publish
	// whose channel is causal. The gateway has been admitted, and publishes the event itself.
	KindReturned
)

// Message is one output for a gateway. Fields that its Kind does not carry are not sent.
type Message struct {
	Kind Kind
	// Conn, ID, HasID and Op repeat the request's.
	Conn  uint64
	ID    uint64
	HasID bool
	Op    Op

	Code Code
	// Text names an error's cause and remedy, in words for the client.
	Text []byte

	// Handle names the session, and Fence is the position of the Hello. Neither is zero.
	Handle, Fence uint64
	Agent         []byte
	// LastID is the highest id among the session's remembered requests, forgotten ones too.
	LastID uint64

	Channel []byte
	// Incarnation changes when a channel is made anew. It is never zero, and fits 53 bits.
	Incarnation uint64
	// First and Last are the offsets of the oldest event kept and the newest
	// published. First is Last+1 when none is kept.
	First, Last uint64
	// Acked is where a member of a reliable channel stands, if HasAcked.
	Acked    uint64
	HasAcked bool

	// Call tells apart the calls under way.
	Call uint64
	// Fields is what the client's answer says besides its op and id.
	Fields Fields

	Conns []uint64

	Version uint64
	Peers   []Peer

	Held, Complete, Expired bool
	Through                 uint64
	Matches                 MatchList
	Events                  Events
	Event                   Event
}
