package wire

import "time"

// ControlKind says what a record tells the group besides requests.
type ControlKind uint8

// The kinds of control. Each names the fields of Control that it uses.
const (
	ControlNone       ControlKind = iota
	ControlSettings               // Settings
	ControlView                   // Epoch, Cause, Members, Roster
	ControlRegister               // Nonce
	ControlExpire                 // Sender
	ControlCheckpoint             // members vote on their state after this record
	ControlVoted                  // Verdict, on the state at a checkpoint
	ControlSpace                  // Full
	ControlDiagnosis              // Name, Fault
	ControlReplica                // Name, Replica: whom a later view means by that identity
	ControlGuest                  // Name
)

// Control is logged so that execution depends on the log alone (rule 22).
type Control struct {
	Kind     ControlKind
	Settings Settings
	Epoch    Epoch
	Cause    Cause
	Members  []ReplicaID
	Roster   []ReplicaID
	Replica  ReplicaID
	Nonce    Nonce
	Sender   SenderID
	Verdict  Verdict
	Full     bool
	Name     string
	Fault    Fault
}

// Settings are the limits that execution depends on.
type Settings struct {
	Behaviour    uint64        // which rules of execution are in force; zero before any are logged
	Lease        time.Duration // how long a silent sender stays registered
	MaxSenders   int
	CongestedAt  int // bytes of output that a sender has not acknowledged
	OverflowedAt int // the same, where the sender is expired
}

// Append appends the settings.
func (s Settings) Append(b []byte) []byte {
	b = AppendUint(AppendUint(b, s.Behaviour), s.Lease.Milliseconds())
	return AppendUint(AppendUint(AppendUint(b, s.MaxSenders), s.CongestedAt), s.OverflowedAt)
}

// ReadSettings reads what Settings.Append wrote.
func ReadSettings(r *Reader) Settings {
	const limit = 1<<31 - 1
	return Settings{r.Uint(), r.Millis(), int(r.UpTo(limit)), int(r.UpTo(limit)), int(r.UpTo(limit))}
}

// Reason says what was wrong with a replica.
type Reason uint8

// The reasons. Zero means that nothing was.
const (
	WrongOutput Reason = iota + 1
	WrongState
	DamagedDisk
	Silent
)

func (r Reason) String() string {
	return [...]string{"", "wrong_output", "wrong_state", "damaged_disk", "silent"}[r]
}

// Fault is a replica's failure, and the position by which it had shown.
type Fault struct {
	Reason Reason
	Pos    uint64
}

// Append appends the fault.
func (f Fault) Append(b []byte) []byte { return AppendUint(AppendUint(b, f.Reason), f.Pos) }

// ReadFault reads what Fault.Append wrote.
func ReadFault(r *Reader) Fault {
	return Fault{Reason(r.UpTo(uint64(Silent))), uint64(r.Int())}
}

func (c *Control) appendTo(b []byte) []byte {
	b = AppendUint(b, c.Kind)
	switch c.Kind {
	case ControlSettings:
		return c.Settings.Append(b)
	case ControlView:
		return AppendIDs(AppendIDs(AppendUint(c.Epoch.Append(b), c.Cause), c.Members), c.Roster)
	case ControlReplica:
		return AppendFixed(AppendBytes(b, c.Name), c.Replica)
	case ControlGuest:
		return AppendBytes(b, c.Name)
	case ControlRegister:
		return AppendFixed(b, c.Nonce)
	case ControlExpire:
		return AppendUint(b, c.Sender)
	case ControlVoted:
		return c.Verdict.appendTo(b)
	case ControlSpace:
		return AppendBool(b, c.Full)
	case ControlDiagnosis:
		return c.Fault.Append(AppendBytes(b, c.Name))
	}
	return b
}

func readControl(r *Reader) Control {
	c := Control{Kind: ControlKind(r.UpTo(uint64(ControlGuest)))}
	switch c.Kind {
	case ControlSettings:
		c.Settings = ReadSettings(r)
	case ControlView:
		c.Epoch, c.Cause, c.Members, c.Roster = ReadEpoch(r), readCause(r), ReadIDs(r, MaxReplicas), ReadIDs(r, MaxReplicas)
	case ControlReplica:
		c.Name, c.Replica = readName(r), ReplicaID(r.Fixed())
	case ControlGuest:
		c.Name = readName(r)
	case ControlRegister:
		c.Nonce = Nonce(r.Fixed())
	case ControlExpire:
		c.Sender = SenderID(r.Int())
	case ControlVoted:
		c.Verdict = readVerdict(r)
	case ControlSpace:
		c.Full = r.Bool()
	case ControlDiagnosis:
		c.Name, c.Fault = readName(r), ReadFault(r)
	}
	return c
}
