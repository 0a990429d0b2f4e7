package relay

import (
	"time"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// version is in every entry, datagram, note, request and snapshot.
const version = 1

// marker is the first byte of a note or a request. No message of hubwire begins with it.
const marker = 'T'

// readNumber reads an offset, an epoch or a count, which is far from overflow.
func readNumber(r *wire.Reader) uint64 { return uint64(r.Int()) }

func readID(r *wire.Reader) service.SenderID { return service.SenderID(r.Int()) }

func readTime(r *wire.Reader) time.Duration { return time.Duration(r.Int()) }

// openMarked returns a reader of what follows the marker and the version.
func openMarked(b []byte) (wire.Reader, error) {
	switch {
	case len(b) < 2 || b[0] != marker:
		return wire.Reader{}, wire.ErrMalformed
	case b[1] != version:
		return wire.Reader{}, wire.ErrVersion
	}
	return wire.NewReader(b[2:]), nil
}
