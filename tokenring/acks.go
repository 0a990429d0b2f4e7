package tokenring

import "github.com/groupserver/groupserver/internal/wire"

// told is the last acknowledgement that this member sent out of turn, and the hop whose holder it went to.
type told struct {
	hop   uint64
	index wire.Index
}

// vouched is the last of the token's records that this member may acknowledge (rule 3).
func (r *Ring) vouched() wire.Index { return min(r.stored, r.cfg.Log.Durable(), r.token.End()) }

// tellHolder acknowledges without waiting for this member's turn, which spares a commit a lap of the token.
func (r *Ring) tellHolder() {
	t := r.token
	if news := (told{t.Hop, r.vouched()}); news.index > t.Seats[r.seat].Acked && news != r.told {
		r.told = news
		r.cfg.Link.ToReplica(r.view.Members[t.Holder()], &wire.Ack{Epoch: t.Epoch, Generation: t.Generation, Index: news.index})
	}
}

// onAck keeps an acknowledgement for this member's turn, since it may have overtaken the token.
func (r *Ring) onAck(from wire.ReplicaID, ack *wire.Ack) {
	if r.lap == nil || r.token == nil || ack.Epoch != r.view.Epoch || ack.Generation != r.token.Generation {
		return
	}
	if seat := r.view.Seat(from); seat >= 0 {
		r.acked[seat] = max(r.acked[seat], ack.Index)
	}
}

// acknowledge enters what members have vouched for, and commits what all have (rule 4).
func (r *Ring) acknowledge(t *wire.Token) {
	r.acked[r.seat] = r.vouched()
	commit := t.End()
	for i := range t.Seats {
		t.Seats[i].Acked = max(t.Seats[i].Acked, min(r.acked[i], t.End()))
		commit = min(commit, t.Seats[i].Acked)
	}
	r.cfg.Log.CommitTo(commit)

	// This member may know of a later commit than a regenerated token does.
	commit = r.cfg.Log.Commit()
	t.Records, t.Commit = t.Records[commit-t.Commit:], commit
	for i := range t.Seats {
		t.Seats[i].Acked = max(t.Seats[i].Acked, commit)
	}
}
