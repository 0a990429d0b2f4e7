package conduit

import (
	"net"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// A backup has a connection of its own. It writes a Fetch of a snapshot's or a file's part,
// and reads that blob, or an empty one. Each follows its length in four bytes.

// PartWithin is how long a replica may take over a part, which may need a new checkpoint.
const PartWithin = 20 * time.Second

// ServeParts answers a backup until its connection ends. Read returns nil for what it does not have.
func ServeParts(conn net.Conn, read func(wire.Subject) []byte) {
	for {
		_ = conn.SetDeadline(time.Now().Add(idleFor + PartWithin)) // If it is closed, the read says so.
		request, err := wire.ReadBlock(conn, wire.MaxEncoded)
		if err != nil {
			return
		}
		_, message, _ := wire.Decode(request)
		fetch, ok := message.(*wire.Fetch)
		if !ok || fetch.Subject.Kind != wire.SnapshotPart && fetch.Subject.Kind != wire.FilePart {
			return
		}
		if wire.WriteBlock(conn, read(fetch.Subject)) != nil {
			return
		}
	}
}

// ReadPart is the other side of ServeParts.
func ReadPart(conn net.Conn, subject wire.Subject) ([]byte, error) {
	_ = conn.SetDeadline(time.Now().Add(2 * PartWithin))
	if err := wire.WriteBlock(conn, wire.Encode(nil, wire.Header{}, &wire.Fetch{Subject: subject})); err != nil {
		return nil, err
	}
	return wire.ReadBlock(conn, wire.MaxBlob)
}
