package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// Append appends the encoded message to b.
func (m *Message) Append(b []byte) []byte {
	b = append(b, version, byte(m.Kind))
	switch m.Kind {
	case KindWelcome:
		b = wire.AppendUint(wire.AppendUint(m.appendAddress(b), m.Handle), m.Fence)
		return wire.AppendUint(wire.AppendBytes(b, m.Agent), m.LastID)
	case KindAnswer:
		return m.AppendResult(m.appendAddress(b))
	case KindPage:
		b = m.appendCode(wire.AppendBytes(wire.AppendUint(b, m.Conn), m.Channel))
		return append(wire.AppendUint(m.appendRange(wire.AppendBool(b, m.Held)), m.Through), m.Events...)
	case KindEvent:
		return m.Event.Append(wire.AppendBytes(b, m.Channel))
	case KindTrimmed:
		return wire.AppendUint(wire.AppendBytes(b, m.Channel), m.First)
	case KindDeleted, KindCausal:
		return wire.AppendUint(wire.AppendBytes(b, m.Channel), m.Incarnation)
	case KindEnded:
		return m.appendCode(wire.AppendUint(b, m.Conn))
	case KindDeferred:
		return wire.AppendUint(m.appendAddress(b), m.Call)
	case KindOutcome:
		return m.AppendResult(wire.AppendUint(wire.AppendUint(b, m.Conn), m.Call))
	case KindRemoved:
		return wire.AppendBool(wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, m.Channel), m.Event.Offset), m.Event.Pos), m.Expired)
	case KindMatches:
		b = wire.AppendBool(wire.AppendBytes(wire.AppendUint(b, m.Conn), m.Channel), m.Held)
		return append(wire.AppendBool(wire.AppendUint(b, m.Through), m.Complete), m.Matches...)
	case KindTerminated:
		b = wire.AppendUint(b, len(m.Conns))
		for _, conn := range m.Conns {
			b = wire.AppendUint(b, conn)
		}
		return append(b, m.Fields...)
	case KindAdmitted, KindPeerChange:
		return wire.AppendList(wire.AppendUint(b, m.Version), m.Peers, Peer.appendTo)
	case KindReturned:
		return append(wire.AppendBool(wire.AppendBytes(m.appendAddress(b), m.Channel), m.Event.Binary), m.Event.Data...)
	default:
		return b
	}
}

// AppendResult appends the part of an Answer that is the same for any connection.
func (m *Message) AppendResult(b []byte) []byte {
	b = m.appendCode(wire.AppendUint(b, m.Op))
	if m.Code != OK {
		return b
	}
	switch m.Op {
	case OpPublish:
		return wire.AppendUint(b, m.Last)
	case OpSubscribe:
		return wire.AppendUint(wire.AppendBool(m.appendRange(b), m.HasAcked), m.Acked)
	default:
		return append(b, m.Fields...)
	}
}

// AppendAnswer appends the Answer to q, given what AppendResult wrote.
func AppendAnswer(b []byte, q *Request, result []byte) []byte {
	return append(appendAddress(append(b, version, byte(KindAnswer)), q.Conn, q.ID, q.HasID), result...)
}

// AppendOutcome appends the Outcome of a call, given what AppendResult wrote.
func AppendOutcome(b []byte, conn, call uint64, result []byte) []byte {
	return append(wire.AppendUint(wire.AppendUint(append(b, version, byte(KindOutcome)), conn), call), result...)
}

// AppendEventMessage appends the message for an event that is already encoded.
func AppendEventMessage(b, channel, event []byte) []byte {
	return append(wire.AppendBytes(append(b, version, byte(KindEvent)), channel), event...)
}

func (m *Message) appendAddress(b []byte) []byte { return appendAddress(b, m.Conn, m.ID, m.HasID) }

func appendAddress(b []byte, conn, id uint64, hasID bool) []byte {
	b = wire.AppendBool(wire.AppendUint(b, conn), hasID)
	if hasID {
		b = wire.AppendUint(b, id)
	}
	return b
}

func (m *Message) appendCode(b []byte) []byte {
	b = wire.AppendUint(b, m.Code)
	if m.Code != OK {
		b = wire.AppendBytes(b, m.Text)
	}
	return b
}

func (m *Message) appendRange(b []byte) []byte {
	return wire.AppendUint(wire.AppendUint(wire.AppendUint(b, m.Incarnation), m.First), m.Last)
}
