// Package snapshot stores a replica's one voted snapshot beside the service's files
// that it rests on, checks both, and replaces them with a peer's.
package snapshot

import (
	"fmt"
	"math"
	"strings"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

const format = 1

// Snapshot is the replicated state after one record.
type Snapshot struct {
	Group   wire.GroupID
	Verdict wire.Verdict // the record, and the digest of the state that was voted
	Core    []byte       // the executor's own state
	Service []byte
	Files   []service.StoredFile
}

// Encode returns the snapshot as it is stored and sent.
func (s *Snapshot) Encode() []byte {
	b := make([]byte, 0, len(s.Core)+len(s.Service)+64*(len(s.Files)+1))
	b = wire.AppendUint(wire.AppendFixed(append(b, format), s.Group), s.Verdict.Index)
	b = wire.AppendBytes(wire.AppendBytes(append(b, s.Verdict.Digest[:]...), s.Core), s.Service)
	return wire.AppendList(b, s.Files, func(f service.StoredFile, b []byte) []byte {
		return wire.AppendUint(wire.AppendUint(wire.AppendBytes(b, f.Name), f.Size), f.CRC)
	})
}

// Decode reads what Encode wrote. The result aliases it.
func Decode(encoded []byte) (*Snapshot, error) {
	r := wire.NewReader(encoded)
	if version := r.Uint(); version > format {
		return nil, fmt.Errorf("the snapshot has format %d: %w", version, disk.ErrNewerFormat)
	}
	s := &Snapshot{
		Group:   wire.GroupID(r.Fixed()),
		Verdict: wire.Verdict{Index: wire.Index(r.Int()), Digest: r.Digest()},
		Core:    r.Bytes(),
		Service: r.Bytes(),
		Files: wire.ReadList(&r, math.MaxInt32, func(r *wire.Reader) service.StoredFile {
			f := service.StoredFile{Name: string(r.Bytes()), Size: r.Int(), CRC: uint32(r.UpTo(math.MaxUint32))}
			r.Require(plainName(f.Name))
			return f
		}),
	}
	if r.Finish() != nil {
		return nil, fmt.Errorf("the snapshot does not decode: %w", disk.ErrDamaged)
	}
	return s, nil
}

// plainName keeps a name from a peer inside its directory.
func plainName(name string) bool {
	return name != "" && len(name) <= 255 && name[0] != '.' && !strings.ContainsAny(name, `/\:`)
}
