package hub

import (
	"maps"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/wire"
)

// incarnations gives the incarnation that a name will have when it is made. It
// must be known beforehand, since clients subscribe to channels that do not exist
// yet, and it must differ from all that the name has had.
//
// It is exact for the names that were last deleted or waited for. All others share
// slots, which can only make a client start over needlessly, never let it miss that
// a channel was made anew.
type incarnations struct {
	// birth is the Time of the hub's first call, which tells it from an earlier group at the same address.
	birth uint64
	// These hold what is added to birth: at least the position of the name's latest deletion.
	recent, older map[nameHash]uint64
	slots         map[nameHash]uint64
}

// nameHash has the kind of channel in its top bits, since some of the system's come and go all the time.
type nameHash uint64

const kindShift = 62

func hashOf(name []byte) nameHash {
	hash := nameHash(xxhash.Sum64(name)) % (1 << kindShift)
	switch {
	case isMailbox(name):
		return hash | 1<<kindShift
	case hubwire.IsSystem(name):
		return hash | 2<<kindShift
	}
	return hash
}

func (hash nameHash) slot() nameHash { return hash>>kindShift*incarnationSlots + hash%incarnationSlots }

func newIncarnations() incarnations {
	return incarnations{recent: map[nameHash]uint64{}, older: map[nameHash]uint64{}, slots: map[nameHash]uint64{}}
}

func (in *incarnations) begin(ms int64) {
	if in.birth == 0 {
		in.birth = uint64(max(ms, 1))
	}
}

func (in *incarnations) next(name []byte) uint64 {
	hash := hashOf(name)
	if age, found := in.recent[hash]; found {
		return in.birth + age
	}
	if age, found := in.older[hash]; found {
		return in.birth + age
	}
	return in.birth + in.slots[hash.slot()]
}

// reserve fixes the next incarnation of a name, until at least limit others have been reserved.
func (in *incarnations) reserve(name []byte, incarnation uint64, limit int) {
	hash := hashOf(name)
	// Two names can share a hash, and neither may go back.
	in.recent[hash] = max(in.recent[hash], in.older[hash], incarnation-in.birth)
	if len(in.recent) < limit {
		return
	}
	for hash, age := range in.older { // These steps commute.
		if age > in.slots[hash.slot()] {
			in.slots[hash.slot()] = age
		}
	}
	in.recent, in.older = map[nameHash]uint64{}, in.recent
}

func (in *incarnations) append(b []byte) []byte {
	b = wire.AppendUint(b, in.birth)
	for _, ages := range []map[nameHash]uint64{in.recent, in.older, in.slots} {
		b = wire.AppendUint(b, len(ages))
		for _, hash := range slices.Sorted(maps.Keys(ages)) {
			b = wire.AppendUint(wire.AppendUint(b, hash), ages[hash])
		}
	}
	return b
}

func (in *incarnations) read(r *wire.Reader) {
	in.birth = r.Uint()
	for _, ages := range []map[nameHash]uint64{in.recent, in.older, in.slots} {
		for range r.Count(math.MaxInt) {
			hash := nameHash(r.Uint())
			ages[hash] = r.Uint()
		}
	}
}
