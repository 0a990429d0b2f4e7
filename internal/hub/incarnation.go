package hub

import (
	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// incarnations gives the incarnation that a name will have when it is made. It
// must be known beforehand, since clients subscribe to channels that do not exist
// yet, and it must differ from all that the name has had.
//
// Deleting a channel renews it for every name in the same slot. That can only
// make a client start over needlessly, never let it miss that a channel was made anew.
type incarnations struct {
	// birth is the Time of the hub's first call, which tells it from an earlier group at the same address.
	birth uint64
	// deletedAt has the position of the latest deletion in each slot that had one.
	deletedAt map[uint64]uint64
}

func (in *incarnations) begin(ms int64) {
	if in.birth == 0 {
		in.birth = uint64(max(ms, 1))
	}
}

func (in *incarnations) next(name []byte) uint64 { return in.birth + in.deletedAt[slotOf(name)] }

func (in *incarnations) renew(name []byte, pos uint64) { in.deletedAt[slotOf(name)] = pos }

// slotOf keeps apart the kinds of channel, since some of the system's come and go all the time.
func slotOf(name []byte) uint64 {
	slot := xxhash.Sum64(name) % incarnationSlots
	switch {
	case isMailbox(name):
		return slot + incarnationSlots
	case hubwire.IsSystem(name):
		return slot + 2*incarnationSlots
	}
	return slot
}
