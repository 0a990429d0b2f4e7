package wire

import (
	"cmp"
	"slices"
	"time"
)

// The shares of a token, which together fit one datagram at any load.
const (
	RecordShare = 440             // bytes of R
	maxBallots  = 2 * MaxReplicas // entries of W
	MaxUnacked  = 4               // entries of A
)

// Generation tells a regenerated token from the one that was missed.
type Generation struct {
	Counter uint64
	Seat    uint8 // of the member that made it
}

func (g Generation) appendTo(b []byte) []byte { return AppendUint(AppendUint(b, g.Counter), g.Seat) }

func readGeneration(r *Reader) Generation {
	return Generation{uint64(r.Int()), uint8(r.UpTo(MaxReplicas - 1))}
}

// Token is M(G, m, n, S, R, W, A). G is in the datagram's header.
type Token struct {
	Epoch      Epoch
	Generation Generation // m
	Hop        uint64     // n: the member at seat Hop mod len(Seats) holds it next
	Commit     Index
	Elapsed    time.Duration
	Seats      []Seat    // one for each member of the view, in its order
	Records    []Record  // R: those after Commit
	Verdict    Verdict   // the latest output that a majority computed alike
	Ballots    []Ballot  // W
	Unacked    []Unacked // A
}

// Seat is what a token says about one member.
type Seat struct {
	Trust       uint8 // S: lowered when the member misses its turn; at zero it is suspect
	Acked       Index // it has synced the records up to here, and said so in this generation
	Clock       int64 // its wall clock at its last turn, in Unix milliseconds; zero before the first
	LowSpace    bool
	NoMulticast bool // multicast does not reach it
}

// Topic says what a ballot is about.
type Topic uint8

// The topics.
const (
	TopicOutput Topic = iota // the chain of all output up to a record
	TopicState               // the state at a checkpoint
)

// Verdict is a digest at a place in the log.
type Verdict struct {
	Index  Index
	Digest Digest
}

// Ballot is one member's latest vote on a topic.
type Ballot struct {
	Seat  uint8
	Topic Topic
	Verdict
}

// Unacked tells the members how far a sender has received its output.
type Unacked struct {
	Sender   SenderID
	Received uint64
}

// End is the last record that the token orders.
func (t *Token) End() Index { return t.Commit + Index(len(t.Records)) }

// Holder is the seat whose turn it is.
func (t *Token) Holder() int { return int(t.Hop % uint64(len(t.Seats))) }

// NewerThan compares tokens by epoch, generation and hop (rule 5).
func (t *Token) NewerThan(other *Token) bool {
	return cmp.Or(
		t.Epoch.Compare(other.Epoch),
		cmp.Compare(t.Generation.Counter, other.Generation.Counter),
		cmp.Compare(t.Generation.Seat, other.Generation.Seat),
		cmp.Compare(t.Hop, other.Hop),
	) > 0
}

// Clone returns a token that can be changed without changing this one.
func (t *Token) Clone() *Token {
	c := *t
	c.Seats, c.Records = slices.Clone(t.Seats), slices.Clone(t.Records)
	c.Ballots, c.Unacked = slices.Clone(t.Ballots), slices.Clone(t.Unacked)
	return &c
}

func (*Token) kind() kind { return kindToken }

func (t *Token) appendTo(b []byte) []byte {
	b = t.Generation.appendTo(t.Epoch.Append(b))
	b = AppendUint(AppendUint(AppendUint(b, t.Hop), t.Commit), t.Elapsed.Microseconds())
	b = AppendList(b, t.Records, Record.appendTo)
	b = AppendList(b, t.Seats, func(s Seat, b []byte) []byte {
		b = AppendUint(AppendUint(append(b, s.Trust), s.Acked-t.Commit), s.Clock)
		return AppendBool(AppendBool(b, s.LowSpace), s.NoMulticast)
	})
	b = AppendList(t.Verdict.appendTo(b), t.Ballots, func(v Ballot, b []byte) []byte {
		return v.appendTo(append(b, v.Seat<<4|uint8(v.Topic)))
	})
	return AppendList(b, t.Unacked, func(u Unacked, b []byte) []byte {
		return AppendUint(AppendUint(b, u.Sender), u.Received)
	})
}

func (t *Token) readFrom(r *Reader) {
	t.Epoch = ReadEpoch(r)
	t.Generation = readGeneration(r)
	t.Hop, t.Commit = uint64(r.Int()), Index(r.Int())
	t.Elapsed = time.Duration(r.UpTo(1<<52)) * time.Microsecond
	before := len(r.rest)
	t.Records = ReadList(r, RecordShare, readRecord)
	r.Require(before-len(r.rest) <= RecordShare+1)
	for i := range t.Records {
		r.Require(t.Records[i].Index == t.Commit+Index(i+1))
	}
	t.Seats = ReadList(r, MaxReplicas, func(r *Reader) Seat {
		trust, acked := uint8(r.UpTo(127)), t.Commit+Index(r.UpTo(uint64(len(t.Records))))
		return Seat{trust, acked, int64(r.UpTo(1 << 48)), r.Bool(), r.Bool()}
	})
	r.Require(len(t.Seats) > 0)
	t.Verdict = readVerdict(r)
	var cast [128]bool // One ballot for each seat and topic.
	t.Ballots = ReadList(r, maxBallots, func(r *Reader) Ballot {
		packed := uint8(r.UpTo(127))
		v := Ballot{packed >> 4, Topic(packed & 15), readVerdict(r)}
		r.Require(int(v.Seat) < len(t.Seats) && v.Topic <= TopicState && !cast[packed])
		cast[packed] = true
		return v
	})
	t.Unacked = ReadList(r, MaxUnacked, func(r *Reader) Unacked {
		return Unacked{SenderID(r.Int()), uint64(r.Int())}
	})
}

func (v Verdict) appendTo(b []byte) []byte { return append(AppendUint(b, v.Index), v.Digest[:]...) }

func readVerdict(r *Reader) Verdict { return Verdict{Index(r.Int()), r.Digest()} }

// Ack tells the holder what its sender would acknowledge in its own turn, in one generation of the token.
type Ack struct {
	Epoch      Epoch
	Generation Generation
	Index      Index
}

func (*Ack) kind() kind { return kindAck }

func (a *Ack) appendTo(b []byte) []byte {
	return AppendUint(a.Generation.appendTo(a.Epoch.Append(b)), a.Index)
}

func (a *Ack) readFrom(r *Reader) {
	a.Epoch, a.Generation, a.Index = ReadEpoch(r), readGeneration(r), Index(r.Int())
}

// Probe is multicast while the ring runs on unicast, to learn when multicast works again.
type Probe struct{}

func (*Probe) kind() kind               { return kindProbe }
func (*Probe) appendTo(b []byte) []byte { return b }
func (*Probe) readFrom(*Reader)         {}
