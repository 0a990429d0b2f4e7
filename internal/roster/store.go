package roster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

// keysKey lists the other keys, which a BoltStore cannot do.
const keysKey = "keys"

// store is raft's log and stable store. Writes go to the image, and reads to a mirror in
// memory, so damage that occurs while the replica runs cannot mislead it.
type store struct {
	dir    string
	ctx    context.Context // Nothing is written once it has ended.
	logger *slog.Logger
	log    *raft.InmemStore

	snapshotting sync.Mutex

	mu      sync.Mutex
	image   []byte
	values  map[string][]byte
	failing bool
}

// openStore makes a store that holds initial if there never was one.
func openStore(ctx context.Context, dir string, initial record, logger *slog.Logger) (*store, error) {
	s := &store{dir: dir, ctx: ctx, logger: logger, log: raft.NewInmemStore(), values: map[string][]byte{}}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	var err error
	if neverMade(dir) {
		err = s.put(recordKey, initial.encode())
	} else if s.image, err = readImage(dir); err == nil {
		err = withBolt(filepath.Join(dir, imageFile), true, s.load)
	}
	if err != nil {
		return nil, err
	}
	return s, markMade(dir)
}

func (s *store) load(db *raftboltdb.BoltStore) error {
	if err := errors.Join(s.loadValues(db), s.loadLog(db)); err != nil {
		return fmt.Errorf("%w: %s: %w", ErrDamaged, s.dir, err)
	}
	return nil
}

func (s *store) loadValues(db *raftboltdb.BoltStore) error {
	keys, err := db.Get([]byte(keysKey))
	if err != nil {
		return err
	}
	for key := range strings.FieldsSeq(string(keys)) {
		if s.values[key], err = db.Get([]byte(key)); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) loadLog(db *raftboltdb.BoltStore) error {
	first, firstErr := db.FirstIndex()
	last, lastErr := db.LastIndex()
	err := errors.Join(firstErr, lastErr)
	for index := max(first, 1); index <= last && err == nil; index++ {
		entry := new(raft.Log)
		if err = db.GetLog(index, entry); err == nil {
			err = s.log.StoreLog(entry)
		}
	}
	return err
}

// verify checks the file, not the mirror.
func (s *store) verify() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_, err := readImage(s.dir)
	return err
}

// drain waits for a write that began before the context ended.
func (s *store) drain() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.image = nil
}

// edit needs s.mu.
func (s *store) edit(change func(*raftboltdb.BoltStore) error) error {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	image, err := editImage(s.dir, s.image, change)
	if err == nil {
		s.image = image
	} else if !s.failing && s.image != nil {
		s.logger.Error("cannot write the roster store; this replica takes no part in roster changes until it can", "error", err)
	}
	s.failing = err != nil
	return err
}

// put stores a value, and with it any entries of the log.
func (s *store) put(key string, value []byte, entries ...*raft.Log) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	values := maps.Clone(s.values)
	if values[key] = slices.Clone(value); len(values) > maxStoreKeys {
		panic("roster: too many keys in the store")
	}
	keys := strings.Join(slices.Sorted(maps.Keys(values)), " ")
	err := s.edit(func(db *raftboltdb.BoltStore) error {
		return errors.Join(db.Set([]byte(key), value), db.Set([]byte(keysKey), []byte(keys)), db.StoreLogs(entries))
	})
	if err != nil {
		return err
	}
	s.values = values
	return s.log.StoreLogs(entries)
}

func (s *store) value(key string) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.values[key]
}

func (s *store) Get(key []byte) ([]byte, error) { return s.value(string(key)), nil }
func (s *store) Set(key, value []byte) error    { return s.put(string(key), value) }

// GetUint64 serves raft's two numbers, which are both terms and so begin at firstTerm.
func (s *store) GetUint64(key []byte) (uint64, error) {
	if value := s.value(string(key)); value != nil {
		return binary.BigEndian.Uint64(value), nil
	}
	return firstTerm, nil
}

// SetUint64 waits out a full disk, because raft panics when it cannot store its term. It
// gives up when the keeper closes; no connection and no write outlives that, so raft
// cannot act on the value that was not stored.
func (s *store) SetUint64(key []byte, value uint64) error {
	for s.put(string(key), binary.BigEndian.AppendUint64(nil, value)) != nil {
		if !sleep(s.ctx, writeRetry, nil) {
			break
		}
	}
	return nil
}

func (s *store) FirstIndex() (uint64, error)                { return s.log.FirstIndex() }
func (s *store) LastIndex() (uint64, error)                 { return s.log.LastIndex() }
func (s *store) GetLog(index uint64, entry *raft.Log) error { return s.log.GetLog(index, entry) }
func (s *store) StoreLog(entry *raft.Log) error             { return s.StoreLogs([]*raft.Log{entry}) }

// IsMonotonic makes raft empty the log when it installs a snapshot, and so leave no gap.
func (s *store) IsMonotonic() bool { return true }

func (s *store) StoreLogs(entries []*raft.Log) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.edit(func(db *raftboltdb.BoltStore) error { return db.StoreLogs(entries) }); err != nil {
		return err
	}
	for _, entry := range entries {
		kept := *entry // Raft's own is part of a future, which must not be kept alive.
		if err := s.log.StoreLog(&kept); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) DeleteRange(first, last uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.edit(func(db *raftboltdb.BoltStore) error { return db.DeleteRange(first, last) }); err != nil {
		return err
	}
	return s.log.DeleteRange(first, last)
}
