package hubwire

import "github.com/groupserver/groupserver/internal/wire"

// Decode replaces m with the message in b, or returns wire.ErrMalformed.
func (m *Message) Decode(b []byte) error {
	r := wire.NewReader(b)
	r.Require(r.Uint() == version)
	*m = Message{Kind: Kind(r.UpTo(127))}
	switch m.Kind {
	case KindWelcome:
		m.readAddress(&r)
		m.Handle, m.Fence, m.Agent, m.LastID = r.Uint(), r.Uint(), r.Bytes(), r.Uint()
	case KindAnswer:
		m.readAddress(&r)
		m.readResult(&r)
	case KindPage:
		m.Conn, m.Channel = r.Uint(), r.Bytes()
		m.readCode(&r)
		m.Held = r.Bool()
		m.readRange(&r)
		m.Through, m.Events = r.Uint(), r.Rest()
		r.Require(m.Events.wellFormed())
	case KindEvent:
		m.Channel = r.Bytes()
		m.Event.read(&r)
	case KindTrimmed:
		m.Channel, m.First = r.Bytes(), r.Uint()
	case KindDeleted, KindCausal:
		m.Channel, m.Incarnation = r.Bytes(), r.Uint()
	case KindEnded:
		m.Conn = r.Uint()
		m.readCode(&r)
	case KindDeferred:
		m.readAddress(&r)
		m.Call = r.Uint()
	case KindOutcome:
		m.Conn, m.Call = r.Uint(), r.Uint()
		m.readResult(&r)
	case KindRemoved:
		m.Channel, m.Event.Offset, m.Event.Pos, m.Expired = r.Bytes(), r.Uint(), r.Uint(), r.Bool()
	case KindMatches:
		m.Conn, m.Channel, m.Held, m.Through, m.Complete = r.Uint(), r.Bytes(), r.Bool(), r.Uint(), r.Bool()
		m.Matches = r.Rest()
		r.Require(m.Matches.wellFormed())
	case KindTerminated:
		for range r.Count(len(b)) {
			m.Conns = append(m.Conns, r.Uint())
		}
		m.Fields = r.Rest()
	case KindAdmitted, KindPeerChange:
		m.Version = r.Uint()
		for range r.Count(len(b)) {
			m.Peers = append(m.Peers, readPeer(&r))
		}
		r.Require(m.Kind == KindAdmitted || len(m.Peers) == 1)
	case KindReturned:
		m.readAddress(&r)
		m.Channel, m.Event.Binary, m.Event.Data = r.Bytes(), r.Bool(), r.Rest()
	case KindMissed:
	default:
		r.Require(false)
	}
	return r.Finish()
}

func (m *Message) readResult(r *wire.Reader) {
	m.Op = Op(r.UpTo(255))
	if m.readCode(r); m.Code != OK {
		return
	}
	switch m.Op {
	case OpPublish:
		m.Last = r.Uint()
	case OpSubscribe:
		m.readRange(r)
		m.HasAcked, m.Acked = r.Bool(), r.Uint()
	default:
		m.Fields = r.Rest()
	}
}

func (m *Message) readAddress(r *wire.Reader) {
	if m.Conn, m.HasID = r.Uint(), r.Bool(); m.HasID {
		m.ID = r.Uint()
	}
}

func (m *Message) readCode(r *wire.Reader) {
	if m.Code = Code(r.UpTo(255)); m.Code != OK {
		m.Text = r.Bytes()
	}
}

func (m *Message) readRange(r *wire.Reader) {
	m.Incarnation, m.First, m.Last = r.Uint(), r.Uint(), r.Uint()
}
