package relay

import "github.com/groupserver/groupserver/internal/wire"

type requestKind uint8

const (
	// requestFollow (epoch) says that this plan has reached the sender, and asks for a noteFollow.
	requestFollow requestKind = iota + 1
	// requestReport (standing, cutOff) is the root's acknowledgement.
	requestReport
	// requestStatus asks for a noteStatus. Its sender need not be a member.
	requestStatus
)

// request is what a Node tells the Tree, through the log: the marker, the version, the
// kind, and the fields of that kind.
type request struct {
	kind requestKind
	standing
	cutOff bool // all of the root's children are late
}

// IsRequest tells a Node's requests from those of hubwire.
func IsRequest(b []byte) bool { return len(b) > 0 && b[0] == marker }

func (q *request) encode() []byte {
	b := []byte{marker, version, byte(q.kind)}
	switch q.kind {
	case requestFollow:
		return wire.AppendUint(b, q.epoch)
	case requestReport:
		return wire.AppendBool(q.appendTo(b), q.cutOff)
	default:
		return b
	}
}

func decodeRequest(b []byte) (request, error) {
	r, err := openMarked(b)
	if err != nil {
		return request{}, err
	}
	q := request{kind: requestKind(r.UpTo(uint64(requestStatus)))}
	switch q.kind {
	case requestFollow:
		q.epoch = readNumber(&r)
	case requestReport:
		q.standing, q.cutOff = readStanding(&r), r.Bool()
	case requestStatus:
	default:
		r.Require(false)
	}
	return q, r.Finish()
}
