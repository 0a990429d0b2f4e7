package logstate

import (
	"math"

	"github.com/groupserver/groupserver/internal/wire"
)

// Append appends the state, as a snapshot holds it.
func (s *State) Append(b []byte) []byte {
	b = wire.AppendFixed(wire.AppendUint(b, s.End.Index), s.End.Sum)
	b = wire.AppendUint(wire.AppendUint(b, s.Stamp), s.Elapsed.Milliseconds())
	b = wire.AppendIDs(s.View.Append(s.Settings.Append(b)), s.Roster)
	b = wire.AppendList(b, s.Replicas, func(r wire.Replica, b []byte) []byte { return wire.AppendFixed(wire.AppendBytes(b, r.Name), r.ID) })
	b = wire.AppendList(b, s.Guests, func(name string, b []byte) []byte { return wire.AppendBytes(b, name) })
	b = wire.AppendBool(b, s.Full)
	c := s.Checkpoint
	b = wire.AppendUint(wire.AppendUint(b, c.Index), c.Elapsed.Milliseconds())
	b = wire.AppendUint(wire.AppendBool(b, c.Voted), c.Bytes)
	b = wire.AppendList(b, s.Senders, func(s Sender, b []byte) []byte {
		b = wire.AppendFixed(wire.AppendUint(b, s.ID), s.Nonce)
		return wire.AppendUint(wire.AppendUint(b, s.Ordered), s.Renewed.Milliseconds())
	})
	return wire.AppendList(b, s.Diagnoses, func(d Diagnosis, b []byte) []byte {
		return wire.AppendUint(d.Fault.Append(wire.AppendBytes(b, d.Name)), d.Count)
	})
}

// Read reads what State.Append wrote.
func Read(r *wire.Reader) State {
	return State{
		End:      wire.LogEnd{Index: wire.Index(r.Int()), Sum: r.Fixed()},
		Stamp:    r.Int(),
		Elapsed:  r.Millis(),
		Settings: wire.ReadSettings(r),
		View:     wire.ReadEpoch(r),
		Roster:   wire.ReadIDs(r, wire.MaxReplicas),
		Replicas: wire.ReadList(r, maxNames, func(r *wire.Reader) wire.Replica {
			return wire.Replica{Name: string(r.Bytes()), ID: wire.ReplicaID(r.Fixed())}
		}),
		Guests:     wire.ReadList(r, math.MaxInt32, func(r *wire.Reader) string { return string(r.Bytes()) }),
		Full:       r.Bool(),
		Checkpoint: Checkpoint{wire.Index(r.Int()), r.Millis(), r.Bool(), r.Int()},
		Senders: wire.ReadList(r, math.MaxInt32, func(r *wire.Reader) Sender {
			return Sender{wire.SenderID(r.Int()), wire.Nonce(r.Fixed()), r.Uint(), r.Millis()}
		}),
		Diagnoses: wire.ReadList(r, maxNames, func(r *wire.Reader) Diagnosis {
			return Diagnosis{string(r.Bytes()), wire.ReadFault(r), r.Uint()}
		}),
	}
}
