package relay

import "github.com/groupserver/groupserver/internal/wire"

type requestKind uint8

const (
	// requestFollow (epoch) says that this plan has reached the sender, and asks for a noteFollow.
	requestFollow requestKind = iota + 1
	// requestReport (standing, cutOff) is the root's acknowledgement.
	requestReport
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
	if q.kind == requestFollow {
		return wire.AppendUint(b, q.epoch)
	}
	return wire.AppendBool(q.appendTo(b), q.cutOff)
}

func decodeRequest(b []byte) (request, error) {
	r, err := openMarked(b)
	if err != nil {
		return request{}, err
	}
	q := request{kind: requestKind(r.UpTo(uint64(requestReport)))}
	switch q.kind {
	case requestFollow:
		q.epoch = readNumber(&r)
	case requestReport:
		q.standing, q.cutOff = readStanding(&r), r.Bool()
	default:
		r.Require(false)
	}
	return q, r.Finish()
}
