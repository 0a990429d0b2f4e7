package roster

import (
	"github.com/groupserver/groupserver/internal/wire"
)

// magic begins every connection. Its last byte is the version of all that follows.
const magic = "groupserver roster protocol\x00\x01"

// preamble says whom a connection is for. Raft's connections name the group and the
// identity; a call leaves both zero.
type preamble struct {
	group  wire.GroupID
	target wire.ReplicaID
}

// These begin a state transfer and a backup. No group is zero, so raft sends neither.
var transferPreamble, backupPreamble = preamble{target: 1}, preamble{target: 2}

const preambleLength = len(magic) + 16

func (p preamble) encode() []byte {
	return wire.AppendFixed(wire.AppendFixed([]byte(magic), p.group), p.target)
}

func decodePreamble(b []byte) (preamble, error) {
	r := wire.NewReader(b)
	r.Require(string(r.Take(len(magic))) == magic)
	p := preamble{wire.GroupID(r.Fixed()), wire.ReplicaID(r.Fixed())}
	return p, r.Finish()
}

type operation uint8

const (
	opAsk    operation = iota // For the status.
	opPledge                  // To a first roster.
	opTell                    // Of a lineage that has grown.
	opInvite                  // Into a group: start raft, and wait for its leader.
	opAdd
	opRemove
)

// request is a call. Each operation leaves the fields that it does not need zero.
type request struct {
	op      operation
	from    wire.Replica
	to      wire.Replica // The invited replica.
	pledge  pledge
	lineage lineage
	name    string
	addr    string
	// repeated says that an earlier try may have taken effect, so finding it done is success.
	repeated bool
}

func (q request) encode() []byte {
	b := appendReplica(appendReplica(wire.AppendUint(nil, q.op), q.from), q.to)
	b = appendLineage(appendPledge(b, q.pledge), q.lineage)
	return wire.AppendBool(wire.AppendBytes(wire.AppendBytes(b, q.name), q.addr), q.repeated)
}

func decodeRequest(b []byte) (request, error) {
	r := wire.NewReader(b)
	q := request{
		operation(r.UpTo(uint64(opRemove))), readReplica(&r), readReplica(&r),
		readPledge(&r), readLineage(&r), string(r.Bytes()), string(r.Bytes()), r.Bool(),
	}
	return q, r.Finish()
}

type verdict uint8

const (
	done      verdict = iota
	refused           // For good.
	blocked           // By something that may soon pass. Nothing has happened.
	elsewhere         // This replica does not lead. Nothing has happened.
	uncertain         // The change may or may not be committed.
)

type reply struct {
	verdict verdict
	reason  string
	leader  string // With elsewhere, the leader's address if it is known.
	status  status // The answer to opAsk.
}

// status is what a replica says of itself.
type status struct {
	record
	peers    []string // The names in its --peers, sorted.
	mayFound bool
	view     []wire.ReplicaID
	origin   uint64
}

func (p reply) encode() []byte {
	b := wire.AppendBytes(wire.AppendBytes(wire.AppendUint(nil, p.verdict), p.reason), p.leader)
	b = wire.AppendBool(wire.AppendBytes(b, p.status.encode()), p.status.mayFound)
	b = wire.AppendUint(b, len(p.status.peers))
	for _, name := range p.status.peers {
		b = wire.AppendBytes(b, name)
	}
	b = wire.AppendUint(b, len(p.status.view))
	for _, id := range p.status.view {
		b = wire.AppendFixed(b, id)
	}
	return wire.AppendFixed(b, p.status.origin)
}

func decodeReply(b []byte) (reply, error) {
	r := wire.NewReader(b)
	p := reply{verdict: verdict(r.UpTo(uint64(uncertain))), reason: string(r.Bytes()), leader: string(r.Bytes())}
	rec, err := decodeRecord(r.Bytes())
	r.Require(err == nil)
	p.status = status{record: rec, mayFound: r.Bool()}
	for range r.Count(maxPeers) {
		name := string(r.Bytes())
		r.Require(ValidateName(name) == nil)
		p.status.peers = append(p.status.peers, name)
	}
	for range r.Count(maxPeers) {
		p.status.view = append(p.status.view, wire.ReplicaID(r.Fixed()))
	}
	p.status.origin = r.Fixed()
	return p, r.Finish()
}
