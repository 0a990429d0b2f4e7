package recovery

import (
	"fmt"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/wire"
)

const promiseFormat = 1

// promise is what a replica must remember of view changes.
type promise struct {
	epoch wire.Epoch
	view  *wire.View // the last installed; never changed, only replaced
}

func (p promise) encode() []byte { return p.view.Append(p.epoch.Append([]byte{promiseFormat})) }

// decodePromise reads a saved promise. A replica with none has the empty view of
// the first roster, whichever roster it joins under.
func decodePromise(saved []byte, first wire.Roster) (promise, error) {
	if len(saved) == 0 {
		return promise{view: &wire.View{Roster: first}}, nil
	}
	if saved[0] > promiseFormat {
		return promise{}, fmt.Errorf("the promise has format %d: %w", saved[0], disk.ErrNewerFormat)
	}
	r := wire.NewReader(saved[1:])
	epoch, view := wire.ReadEpoch(&r), wire.ReadView(&r)
	if r.Finish() != nil {
		return promise{}, fmt.Errorf("the promise does not decode: %w", disk.ErrDamaged)
	}
	return promise{epoch, &view}, nil
}
