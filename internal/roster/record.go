package roster

import "github.com/groupserver/groupserver/internal/wire"

const recordKey = "record"

// record is what a replica stores beside raft's own state.
type record struct {
	self    wire.Replica
	pledge  pledge
	lineage lineage
	// amnesic says that the group knows this identity although its store began empty.
	// Then it has forgotten its votes, and must not take part.
	amnesic bool
}

// pledge is a promise to adopt one first roster and none that was proposed before it.
type pledge struct {
	ballot int64 // Zero if none was given.
	first  []wire.Replica
}

func (rec record) encode() []byte {
	b := appendPledge(appendReplica(nil, rec.self), rec.pledge)
	return wire.AppendBool(appendLineage(b, rec.lineage), rec.amnesic)
}

func decodeRecord(b []byte) (record, error) {
	r := wire.NewReader(b)
	rec := record{readReplica(&r), readPledge(&r), readLineage(&r), r.Bool()}
	return rec, r.Finish()
}

func appendPledge(b []byte, p pledge) []byte {
	return appendReplicas(wire.AppendUint(b, p.ballot), p.first)
}

func readPledge(r *wire.Reader) pledge { return pledge{r.Int(), readReplicas(r)} }
