//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

// Each gateway reads an event that none has cached, just after a bit of it has flipped under a running replica.
func TestAFlippedBitInHistoryIsNeverDelivered(t *testing.T) {
	t.Parallel()
	g := startFilled(t)
	sound := readFile(t, g.replicas[0].dir, firstEventSegment)
	diagnoses := map[*replica]uint64{}
	for i, n := range g.gateways() {
		victim := g.replicas[(i+2)%3] // For a replica's gateway, that replica.
		offset, path := uint64(2*i+1), filepath.Join(victim.dir, firstEventSegment)
		flipBitOf(t, path, largest(offset))

		s := openSocket(t, n)
		s.succeed(fmt.Sprintf(`{"op":"subscribe","id":1,"channel":%q,"after":%d}`, bulkChannel, offset-1))
		if frame := s.nextFrame(); !bytes.Contains(frame, largest(offset)) {
			t.Fatalf("%s delivers event %d as %.200s", n.name, offset, frame)
		}
		s.conn.Close()

		g.awaitStatus(&g.front, victim.name+" named and back", func(s admin.Status) bool {
			return s.Whole() && diagnosed(s, victim, "damaged_disk") && replicaIn(s, victim).Diagnosis.Count > diagnoses[victim]
		})
		diagnoses[victim]++
		await(t, func() error {
			kept, _ := os.ReadFile(path) // A missing one differs too.
			return unless(bytes.Equal(kept, sound), "%s's events are not repaired", victim.name)
		})
		g.awaitWhole()
	}
}

// flipBitOf alters, in place, the middle of some data in a file.
func flipBitOf(t *testing.T, path string, data []byte) {
	t.Helper()
	start := bytes.Index(readFile(t, path), data)
	if start < 0 {
		t.Fatalf("%s does not hold %.20s", path, data)
	}
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer file.Close()
	_, err = file.WriteAt([]byte{data[len(data)/2] ^ 1}, int64(start+len(data)/2))
	must(t, err)
}
