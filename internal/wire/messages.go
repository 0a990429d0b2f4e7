package wire

import (
	"net/netip"
	"time"
)

// MaxSpans bounds the holes that one datagram asks to have filled.
const MaxSpans = 32

// Span is the bytes of a stream from Start up to End.
type Span struct{ Start, End uint64 }

func (s Span) appendTo(b []byte) []byte { return AppendUint(AppendUint(b, s.Start), s.End-s.Start) }

func readSpans(r *Reader) []Span {
	return ReadList(r, MaxSpans, func(r *Reader) Span {
		start := uint64(r.Int())
		return Span{start, start + uint64(r.Int())}
	})
}

// offset reads a stream offset. These have a fixed width, so that a burst's
// datagrams are of one size and the kernel can send them as one.
func (r *Reader) offset() uint64 {
	v := r.Fixed()
	r.Require(v <= 1<<60)
	return v
}

// Data is part of a sender's stream of requests, from the sender or, as repair, from a member.
type Data struct {
	Sender   SenderID
	Received uint64 // how far the sender has its output; zero in a repair
	Offset   uint64
	Bytes    []byte
}

func (*Data) kind() kind { return kindData }

func (m *Data) appendTo(b []byte) []byte {
	return append(AppendFixed(AppendUint(AppendUint(b, m.Sender), m.Received), m.Offset), m.Bytes...)
}

func (m *Data) readFrom(r *Reader) {
	*m = Data{SenderID(r.Int()), uint64(r.Int()), r.offset(), r.Rest()}
}

// Want asks a member or the sender itself for missing parts of a stream of requests.
type Want struct {
	Sender SenderID
	Spans  []Span
}

func (*Want) kind() kind { return kindWant }

func (m *Want) appendTo(b []byte) []byte {
	return AppendList(AppendUint(b, m.Sender), m.Spans, Span.appendTo)
}

func (m *Want) readFrom(r *Reader) { *m = Want{SenderID(r.Int()), readSpans(r)} }

// Output is part of a sender's stream of voted output. It may be empty, to carry Ordered alone.
type Output struct {
	Sender  SenderID
	Ordered uint64 // the sender's requests are committed up to this offset
	Offset  uint64
	Bytes   []byte
}

func (*Output) kind() kind { return kindOutput }

func (m *Output) appendTo(b []byte) []byte {
	return append(AppendFixed(AppendUint(AppendUint(b, m.Sender), m.Ordered), m.Offset), m.Bytes...)
}

func (m *Output) readFrom(r *Reader) {
	*m = Output{SenderID(r.Int()), uint64(r.Int()), r.offset(), r.Rest()}
}

// Receipt acknowledges output, outside the log.
type Receipt struct {
	Sender   SenderID
	Received uint64
	Missing  []Span
}

func (*Receipt) kind() kind { return kindReceipt }

func (m *Receipt) appendTo(b []byte) []byte {
	return AppendList(AppendUint(AppendUint(b, m.Sender), m.Received), m.Missing, Span.appendTo)
}

func (m *Receipt) readFrom(r *Reader) {
	*m = Receipt{SenderID(r.Int()), uint64(r.Int()), readSpans(r)}
}

// Hello goes from a sender to every replica a few times a second, and earns a Report.
type Hello struct {
	Sender   SenderID  // zero asks to be registered
	Prefers  ReplicaID // to get its output from
	Window   int       // bytes of output that may be on their way to it
	Received uint64
	Leaving  bool
}

func (*Hello) kind() kind { return kindHello }

func (m *Hello) appendTo(b []byte) []byte {
	b = AppendUint(AppendFixed(AppendUint(b, m.Sender), m.Prefers), m.Window)
	return AppendBool(AppendUint(b, m.Received), m.Leaving)
}

func (m *Hello) readFrom(r *Reader) {
	*m = Hello{SenderID(r.Int()), ReplicaID(r.Fixed()), int(r.UpTo(1 << 30)), uint64(r.Int()), r.Bool()}
}

// Report is the group's heartbeat to a sender.
type Report struct {
	Nonce     Nonce
	Sender    SenderID // zero until registered
	Expired   bool
	Lease     time.Duration
	Ordered   uint64
	OutputEnd uint64 // the last number of its voted output, by which it finds a hole
	Window    int    // bytes of requests that may be on their way
	Status    Status
}

// Status is the group as one replica sees it.
type Status struct {
	Name        string
	Serving     bool
	Epoch       uint64
	Cause       Cause
	NoMulticast bool // the ring has fallen back to unicast
	Dropped     uint64
	Verified    bool // its state was found equal to the majority's at the last comparison
	Replicas    []ReplicaStatus
	Hop, Pos    uint64 // of the newest token that it knows, and the last position that it has executed
}

// State is a replica's part in the group.
type State uint8

// The states.
const (
	Down State = iota
	Active
	Recovering
	Faulty
)

func (s State) String() string { return [...]string{"down", "active", "recovering", "faulty"}[s] }

// ReplicaStatus describes one replica of the roster.
type ReplicaStatus struct {
	Name   string
	Addr   netip.AddrPort // invalid while its name does not resolve
	State  State
	Fault  Fault // the last diagnosis
	Faults uint64
}

func (*Report) kind() kind { return kindReport }

func (m *Report) appendTo(b []byte) []byte {
	b = AppendUint(AppendBool(AppendUint(AppendFixed(b, m.Nonce), m.Sender), m.Expired), m.Lease.Milliseconds())
	b = AppendUint(AppendUint(AppendUint(b, m.Ordered), m.OutputEnd), m.Window)
	s := &m.Status
	b = AppendUint(AppendUint(AppendBool(AppendBytes(b, s.Name), s.Serving), s.Epoch), s.Cause)
	b = AppendList(AppendBool(AppendUint(AppendBool(b, s.NoMulticast), s.Dropped), s.Verified), s.Replicas, ReplicaStatus.appendTo)
	return AppendUint(AppendUint(b, s.Hop), s.Pos)
}

func (m *Report) readFrom(r *Reader) {
	*m = Report{
		Nonce(r.Fixed()), SenderID(r.Int()), r.Bool(), r.Millis(), uint64(r.Int()), uint64(r.Int()), int(r.UpTo(1 << 30)),
		Status{readName(r), r.Bool(), r.Uint(), readCause(r), r.Bool(), r.Uint(), r.Bool(), ReadList(r, MaxReplicas, readReplicaStatus), r.Uint(), r.Uint()},
	}
}

func (s ReplicaStatus) appendTo(b []byte) []byte {
	b = AppendUint(AppendBytes(AppendBytes(b, s.Name), s.Addr.Addr().AsSlice()), int(s.Addr.Port()))
	return AppendUint(s.Fault.Append(AppendUint(b, s.State)), s.Faults)
}

func readReplicaStatus(r *Reader) ReplicaStatus {
	name := readName(r)
	ip, _ := netip.AddrFromSlice(r.Bytes()) // Any other length stands for no address.
	addr := netip.AddrPortFrom(ip, uint16(r.UpTo(1<<16-1)))
	return ReplicaStatus{name, addr, State(r.UpTo(uint64(Faulty))), ReadFault(r), r.Uint()}
}
