package roster

import (
	"bytes"
	"fmt"
	"io"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	snapshotKey = "snapshot"
	snapshotID  = "latest"
)

// snapshots keeps raft's latest snapshot in the store, under the store's checksum.
type snapshots struct{ store *store }

func (s snapshots) Create(_ raft.SnapshotVersion, index, term uint64, c raft.Configuration, cIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	b := wire.AppendUint(wire.AppendUint(wire.AppendUint(nil, index), term), cIndex)
	return &snapshotSink{store: s.store, Buffer: bytes.NewBuffer(wire.AppendBytes(b, raft.EncodeConfiguration(c)))}, nil
}

func (s snapshots) List() ([]*raft.SnapshotMeta, error) {
	if s.store.value(snapshotKey) == nil {
		return nil, nil
	}
	meta, _, err := s.Open(snapshotID)
	return []*raft.SnapshotMeta{meta}, err
}

func (s snapshots) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	r := wire.NewReader(s.store.value(snapshotKey))
	meta := &raft.SnapshotMeta{Version: 1, ID: snapshotID, Index: r.Uint(), Term: r.Uint(), ConfigurationIndex: r.Uint()}
	configuration, state := r.Bytes(), r.Rest()
	if err := r.Finish(); err != nil {
		return nil, nil, fmt.Errorf("%w: snapshot: %w", ErrDamaged, err)
	}
	meta.Configuration, meta.Size = raft.DecodeConfiguration(configuration), int64(len(state))
	return meta, io.NopCloser(bytes.NewReader(state)), nil
}

type snapshotSink struct {
	*bytes.Buffer
	store *store
	ended bool
}

func (s *snapshotSink) ID() string { return snapshotID }

func (s *snapshotSink) Cancel() error {
	s.ended = true
	return nil
}

func (s *snapshotSink) Close() error {
	if s.ended {
		return nil
	}
	s.ended = true
	return s.store.putSnapshot(s.Bytes())
}

// putSnapshot keeps the later snapshot when raft takes one while it is being sent another.
func (s *store) putSnapshot(b []byte) error {
	s.snapshotting.Lock()
	defer s.snapshotting.Unlock()
	stored, offered := wire.NewReader(s.value(snapshotKey)), wire.NewReader(b)
	if stored.Uint() > offered.Uint() {
		return nil
	}
	return s.put(snapshotKey, b)
}
