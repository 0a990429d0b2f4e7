package wire

import "time"

// MaxContacts bounds the replicas that one keeps track of: a roster, and those on their way in or out.
const MaxContacts = 2 * MaxReplicas

// Phase is where a replica stands.
type Phase uint8

// The phases.
const (
	Outside  Phase = iota // in no view, and promised to none
	Changing              // taking part in a view change
	InRing
)

// Beacon tells a peer where a replica stands. Those outside the ring ask; all answer.
type Beacon struct {
	Name string
	Ask  bool
	// Clock is the asker's own, and comes back in the answer to prove a round trip.
	Clock     time.Duration
	Phase     Phase
	Promise   Epoch
	Installed Epoch
	Commit    Index
	Snapshot  Index       // its voted snapshot, which it can hand on
	Verdict   Verdict     // the latest that it knows of
	Hears     []ReplicaID // peers that have answered it of late
	Fit       bool        // it could take part in a view
	Level     bool        // it has caught up with the ring and computes what the ring does
	Fault     Fault       // why it left the ring, if by its own fault
}

func (*Beacon) kind() kind { return kindBeacon }

func (m *Beacon) appendTo(b []byte) []byte {
	b = AppendUint(AppendUint(AppendBool(AppendBytes(b, m.Name), m.Ask), m.Clock), m.Phase)
	b = AppendUint(AppendUint(m.Installed.Append(m.Promise.Append(b)), m.Commit), m.Snapshot)
	b = AppendIDs(m.Verdict.appendTo(b), m.Hears)
	return m.Fault.Append(AppendBool(AppendBool(b, m.Fit), m.Level))
}

func (m *Beacon) readFrom(r *Reader) {
	*m = Beacon{
		readName(r), r.Bool(), time.Duration(r.Int()), Phase(r.UpTo(uint64(InRing))), ReadEpoch(r), ReadEpoch(r),
		Index(r.Int()), Index(r.Int()), readVerdict(r), ReadIDs(r, MaxContacts), r.Bool(), r.Bool(), ReadFault(r),
	}
}

// Propose opens a view change (rule 9).
type Propose struct {
	Epoch   Epoch
	Members []Replica
}

func (*Propose) kind() kind { return kindPropose }

func (m *Propose) appendTo(b []byte) []byte {
	return AppendList(m.Epoch.Append(b), m.Members, Replica.appendTo)
}

func (m *Propose) readFrom(r *Reader) { *m = Propose{ReadEpoch(r), readReplicas(r)} }

// LogEnd identifies a whole log by its last record.
type LogEnd struct {
	Index Index
	Sum   uint64
}

func (e LogEnd) appendTo(b []byte) []byte { return AppendFixed(AppendUint(b, e.Index), e.Sum) }

func readLogEnd(r *Reader) LogEnd { return LogEnd{Index(r.Int()), r.Fixed()} }

// Answer is a synced promise, with what the initiator needs to choose the base (rule 10).
type Answer struct {
	Epoch     Epoch
	Installed View
	End       LogEnd
}

func (*Answer) kind() kind { return kindAnswer }

func (m *Answer) appendTo(b []byte) []byte {
	return m.End.appendTo(m.Installed.Append(m.Epoch.Append(b)))
}

func (m *Answer) readFrom(r *Reader) { *m = Answer{ReadEpoch(r), ReadView(r), readLogEnd(r)} }

// Install asks a member to make its log equal to the base, and then to install the view (rule 11).
type Install struct {
	View View
	Base ReplicaID
	End  LogEnd
}

func (*Install) kind() kind { return kindInstall }

func (m *Install) appendTo(b []byte) []byte {
	return m.End.appendTo(AppendFixed(m.View.Append(b), m.Base))
}

func (m *Install) readFrom(r *Reader) {
	*m = Install{ReadView(r), ReplicaID(r.Fixed()), readLogEnd(r)}
	r.Require(m.View.Roster.HasMajority(m.View.Members))
}

// Installed says that the base and the view are synced.
type Installed struct{ Epoch Epoch }

func (*Installed) kind() kind                 { return kindInstalled }
func (m *Installed) appendTo(b []byte) []byte { return m.Epoch.Append(b) }
func (m *Installed) readFrom(r *Reader)       { m.Epoch = ReadEpoch(r) }
