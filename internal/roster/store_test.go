package roster

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readFile(t testing.TB, path ...string) []byte {
	t.Helper()
	b, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return b
}

func TestD3AnyDamageIsFound(t *testing.T) {
	a := foundCluster(t, "a").named["a"].stop()
	path := filepath.Join(a.config.Dir, imageFile)
	good := readFile(t, path)
	damaged := [][]byte{{}, good[:1], good[:len(good)/2], good[:len(good)-trailerLength], good[:len(good)-1], append(slices.Clone(good), 0)}
	for at := len(good) - 1; at >= 0; at -= 1 + (len(good)-at)/8 {
		for _, place := range []int{at, len(good) - 1 - at} {
			b := slices.Clone(good)
			b[place] ^= 1 << (place % 8)
			damaged = append(damaged, b)
		}
	}
	for i, b := range damaged {
		check(t, os.WriteFile(path, b, 0o600))
		if err := a.open(); !errors.Is(err, ErrDamaged) {
			t.Fatalf("damage %d: got %v", i, err)
		}
		if !slices.Equal(readFile(t, path), b) {
			t.Fatalf("damage %d: the file was changed", i)
		}
	}
	check(t, os.Remove(path))
	if err := a.open(); !errors.Is(err, ErrDamaged) {
		t.Fatalf("missing store: got %v", err)
	}

	// What a crash in mid-write leaves is no damage.
	check(t, os.WriteFile(path, good, 0o600))
	check(t, os.WriteFile(filepath.Join(a.config.Dir, scratchFile), good[:100], 0o600))
	check(t, os.Remove(filepath.Join(a.config.Dir, markerFile)))
	if a.start().known().Group == 0 {
		t.Fatal("the roster is gone")
	}
}

func TestD3ScrubFindsDamageWhileRunning(t *testing.T) {
	c := newCluster(t, "a", "b") // With b absent nothing is written, which would mend the file.
	a := c.named["a"].start()
	check(t, a.keeper.Verify())
	check(t, os.Truncate(filepath.Join(a.config.Dir, imageFile), 100))
	if err := a.keeper.Verify(); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
}

func TestD3LostDirectoryIsFoundThroughPeers(t *testing.T) {
	c := foundCluster(t, "a", "b", "c")
	b := c.named["b"].stop()
	check(t, os.RemoveAll(b.config.Dir))
	b.start().awaitLog("has been lost")
	if err := b.keeper.Verify(); !errors.Is(err, ErrDamaged) || b.known().Group != 0 {
		t.Fatalf("got %v and %+v", err, b.known())
	}
	if err := b.stop().open(); !errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
}

func TestStoreOfSomeoneElse(t *testing.T) {
	a := foundCluster(t, "a").named["a"].stop()
	a.config.ID++
	if err := a.open(); !errors.Is(err, ErrDamaged) {
		t.Errorf("another identity: got %v", err)
	}
	a.config.ID--
	a.config.Name, a.config.Peers["z"] = "z", a.addr()
	if err := a.open(); err == nil || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "belongs to replica a") {
		t.Errorf("another name: got %v", err)
	}
}

func TestLaterFormatIsNotDamage(t *testing.T) {
	b := binary.LittleEndian.AppendUint32([]byte("image"), imageVersion+1)
	b = binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
	if _, err := unseal(b); err == nil || errors.Is(err, ErrDamaged) {
		t.Fatalf("got %v", err)
	}
}

func TestWhatBoltCannotTakeIsDamage(t *testing.T) {
	dir := t.TempDir()
	if _, err := editImage(dir, nil, func(*raftboltdb.BoltStore) error { panic("bad page") }); !errors.Is(err, ErrDamaged) {
		t.Errorf("panic: got %v", err)
	}
	check(t, os.WriteFile(filepath.Join(dir, imageFile), seal(make([]byte, 64<<10)), 0o600))
	if _, err := openStore(t.Context(), dir, record{}, slog.New(slog.DiscardHandler)); !errors.Is(err, ErrDamaged) {
		t.Errorf("zeros: got %v", err)
	}
}

// lines hands each log record to the test.
type lines chan string

func (l lines) Write(b []byte) (int, error) {
	l <- string(b)
	return len(b), nil
}

func TestD4FailedWritesLeaveNoTraceAndTheTermWaits(t *testing.T) {
	t.Parallel()
	dir, logged := t.TempDir(), make(lines, 8)
	s, err := openStore(t.Context(), dir, record{}, slog.New(slog.NewTextHandler(logged, nil)))
	check(t, err)
	obstacle := filepath.Join(dir, scratchFile)
	check(t, os.MkdirAll(filepath.Join(obstacle, "full"), 0o700))
	stored := make(chan error)
	go func() { stored <- s.SetUint64([]byte("term"), 9) }()
	if line := <-logged; !strings.Contains(line, "cannot write") {
		t.Errorf("logged %s", line)
	}
	if s.StoreLog(&raft.Log{Index: 1}) == nil {
		t.Error("a failed write passed for done")
	}
	check(t, os.RemoveAll(obstacle))
	check(t, <-stored)

	reopened, err := openStore(t.Context(), dir, record{}, s.logger)
	check(t, err)
	for _, s := range []*store{s, reopened} {
		term, _ := s.GetUint64([]byte("term"))
		if last, _ := s.LastIndex(); term != 9 || last != 0 {
			t.Errorf("term %d, last index %d", term, last)
		}
	}
}

func TestNothingIsWrittenAfterClose(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	s, err := openStore(ctx, t.TempDir(), record{}, slog.New(slog.DiscardHandler))
	check(t, err)
	before := readFile(t, s.dir, imageFile)
	cancel()
	check(t, s.SetUint64([]byte("term"), 9))
	if s.StoreLog(&raft.Log{Index: 1}) == nil || !slices.Equal(readFile(t, s.dir, imageFile), before) {
		t.Error("the store was written")
	}
}
