package grep_test

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/disk"
)

func TestJoinAndLeave(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a")
	g.want("count", "1")
	wantError(t, g.members[0].Leave(g.ctx), grep.ErrRefused)

	joiner, peer := g.configs[0], loopbackPeers("b")[0]
	joiner.Name, joiner.Dir, joiner.Join, joiner.Peers = "b", t.TempDir(), true, append(slices.Clone(joiner.Peers), peer)
	g.configs, g.members = append(g.configs, joiner), append(g.members, nil)
	g.start(1)
	check(t, g.client.AddMember(g.ctx, peer))
	g.awaitMembers("a", "b")
	g.want("count", "2")
	wantError(t, g.client.RemoveMember(g.ctx, "z"), grep.ErrRefused)

	check(t, g.members[0].Leave(g.ctx))
	check(t, g.members[0].Wait())
	g.want("count", "3")
	g.awaitMembers("b")
}

func TestD5DirectoryRemovedUnderARunningReplicaIsMadeAndLockedAgain(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a", "b", "c")
	g.awaitMembers("a", "b", "c")
	dir := g.configs[2].Dir
	check(t, os.Rename(dir, filepath.Join(t.TempDir(), "gone")))
	g.await("c's return", func(s grep.Status) bool {
		return len(s.Members) == 3 && s.Replicas[2].Diagnosis != nil
	})
	if _, err := disk.Lock(dir); !errors.Is(err, disk.ErrLocked) {
		t.Errorf("locking the directory again: %v", err)
	}
}

func TestDeleteIsDeliberateAndStays(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a", "b", "c")
	g.awaitMembers("a", "b", "c")
	wantError(t, g.client.Delete(g.ctx, "another"), grep.ErrRefused)
	wantError(t, g.client.Delete(g.ctx, ""), grep.ErrRefused)
	g.want("count", "1")

	g.stop(2)
	before := must(g.client.Send(g.ctx, []byte("count")))
	check(t, g.client.Delete(g.ctx, "puppets"))
	if got, err := before.Wait(g.ctx); string(got) != "2" {
		t.Errorf("the request before the deletion gave %q, %v", got, err)
	}
	g.wantRefusal("count", grep.ErrDeleted)
	check(t, g.client.Delete(g.ctx, "puppets"))

	// Neither another name, nor a replica that missed the deletion, nor a wiped one brings it back.
	g.stop(0, 1)
	check(t, os.RemoveAll(g.configs[0].Dir))
	g.startAll(func(c *grep.Config) { c.Group = "revived" })
	g.client = g.dial()
	g.wantRefusal("count", grep.ErrDeleted)
	for i, member := range g.members {
		select {
		case <-member.Deleted():
		case <-g.ctx.Done():
			t.Fatalf("replica %d never learnt of the deletion", i)
		}
	}
}
