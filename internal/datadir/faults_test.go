package datadir

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"testing"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/disk/memdisk"
)

var errPlanned = errors.New("planned failure")

// interrupt runs f with a fault within so many steps, or none, and then stops the process.
func interrupt(mem *memdisk.Disk, rng *rand.Rand, steps int, f func()) {
	switch rng.IntN(8) {
	case 0:
		mem.FailNextSync()
	case 1:
		mem.SetCapacity(mem.Used() + 1 + rng.Int64N(700))
	default:
		mem.FailAfter(rng.IntN(steps), errPlanned)
	}
	f()
	mem.SetCapacity(0)
	if rng.IntN(2) == 0 {
		mem.PowerLoss(rng)
	} else {
		mem.Crash()
	}
}

// openUntilItWorks interrupts Open until it succeeds, and checks that its result was durable.
func openUntilItWorks(t *testing.T, mem *memdisk.Disk, rng *rand.Rand, cfg Config) *Dir {
	t.Helper()
	var first *Dir
	for first == nil {
		interrupt(mem, rng, 50, func() {
			var err error
			first, err = Open(mem, cfg)
			planned := errors.Is(err, errPlanned) || errors.Is(err, disk.ErrFull) || errors.Is(err, memdisk.ErrSyncFailed)
			if err != nil && !planned || errors.Is(err, disk.ErrDamaged) {
				t.Fatal(err)
			}
		})
	}
	mem.PowerLoss(rng)
	d := open(t, mem, cfg)
	if d.ID != first.ID || d.Tainted != first.Tainted || string(d.Promise) != string(first.Promise) || d.Damage != nil {
		t.Fatalf("opened %+v, and after a power loss %+v", first, d)
	}
	return d
}

func eachSeed(t *testing.T, f func(*testing.T, *memdisk.Disk, *rand.Rand)) {
	t.Helper()
	for seed := range uint64(500) {
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { f(t, memdisk.New(), seeded(seed)) }) {
			return
		}
	}
}

func TestD1InterruptedCreationIsNotDamage(t *testing.T) {
	eachSeed(t, func(t *testing.T, mem *memdisk.Disk, rng *rand.Rand) {
		expectFresh(t, openUntilItWorks(t, mem, rng, config()), false)
	})
}

func TestD1PowerLossAtEachStepOfCreation(t *testing.T) {
	for steps, done := 0, false; !done; steps++ {
		for seed := range uint64(40) {
			mem, cfg := memdisk.New(), config()
			mem.FailAfter(steps, errPlanned)
			_, err := Open(mem, cfg)
			done = !errors.Is(err, errPlanned)
			mem.PowerLoss(seeded(seed))
			expectFresh(t, open(t, mem, cfg), false)
		}
	}
}

func TestD1InterruptedSetAsideGivesAllOrNothing(t *testing.T) {
	eachSeed(t, func(t *testing.T, mem *memdisk.Disk, rng *rand.Rand) {
		cfg := use(t, mem)
		mem.PowerLoss(rng) // Settles the unsynced notes, so that files can be compared.
		before := contents(t, mem)
		var err error
		interrupt(mem, rng, 11, func() { err = SetAside(mem) })
		if d := openUntilItWorks(t, mem, rng, cfg); err != nil && d.ID == 1 {
			expectUsed(t, d)
			if contents(t, mem)["raft/store"] != "votes" {
				t.Fatal("the identity outlived its raft store")
			}
		} else {
			expectSetAside(t, mem, d, before)
		}
	})
}

func TestD1InterruptedRepairKeepsTheEvidence(t *testing.T) {
	eachSeed(t, func(t *testing.T, mem *memdisk.Disk, rng *rand.Rand) {
		cfg := use(t, mem)
		mem.PowerLoss(rng) // Settles the unsynced notes, so that files can be compared.
		mem.CutShort([]string{identityFile, promiseFile, "log/manifest"}[rng.IntN(3)], 3)
		before := contents(t, mem)
		expectSetAside(t, mem, openUntilItWorks(t, mem, rng, cfg), before)
	})
}

func TestD1D4PromiseIsOldOrNew(t *testing.T) {
	eachSeed(t, func(t *testing.T, mem *memdisk.Disk, rng *rand.Rand) {
		cfg := use(t, mem)
		d := open(t, mem, cfg)
		var err error
		interrupt(mem, rng, 7, func() {
			if err = d.SavePromise([]byte("later")); err != nil && rng.IntN(2) == 0 {
				mem.Heal()
				err = d.SavePromise([]byte("later"))
			}
		})
		if (string(d.Promise) == "later") != (err == nil) {
			t.Fatalf("Promise is %q after a save that gave %v", d.Promise, err)
		}
		d = openUntilItWorks(t, mem, rng, cfg)
		if got := string(d.Promise); d.ID != 1 || got != "later" && (err == nil || got != "epoch") {
			t.Fatalf("identity %d has promise %q after a save that gave %v", d.ID, got, err)
		}
	})
}

func TestD4OpensOnAFullDisk(t *testing.T) {
	mem := memdisk.New()
	cfg := use(t, mem)
	mem.SetCapacity(1)
	d := open(t, mem, cfg)
	if err := d.SavePromise([]byte("later")); !errors.Is(err, disk.ErrFull) {
		t.Fatalf("error %v, want a full disk", err)
	}
	expectUsed(t, d)
}

func expectDamageFound(t *testing.T, name string, harm func(*memdisk.Disk)) {
	t.Helper()
	mem := memdisk.New()
	cfg := use(t, mem)
	running := open(t, mem, cfg)
	harm(mem)
	if err := running.Verify(); (name == identityFile || name == promiseFile) && !errors.Is(err, disk.ErrDamaged) {
		t.Fatalf("%s: Verify gave %v, want damage", name, err)
	}
	mem.Crash()
	before := contents(t, mem)
	d := open(t, mem, cfg)
	if !errors.Is(d.Damage, disk.ErrDamaged) {
		t.Fatalf("%s: Damage is %v", name, d.Damage)
	}
	expectSetAside(t, mem, d, before)
}

func TestD3DamageToAnyFileGivesANewIdentity(t *testing.T) {
	mem := memdisk.New()
	use(t, mem)
	for name, content := range contents(t, mem) {
		if dir := path.Dir(name); dir == raftDir || dir == stateDir {
			continue // Their owners verify these.
		}
		expectDamageFound(t, name, func(mem *memdisk.Disk) { check(t, mem.Remove(name)) })
		size := int64(len(content))
		for _, at := range []int64{0, min(size/2, 20), size - 1} {
			expectDamageFound(t, name, func(mem *memdisk.Disk) { mem.FlipBit(name, at, 2) })
			expectDamageFound(t, name, func(mem *memdisk.Disk) { mem.CutShort(name, at) })
		}
	}
}

func TestD5PartialWipeIsDamage(t *testing.T) {
	parts := []string{identityFile, promiseFile, logDir, raftDir}
	for wiped := 1; wiped < 1<<len(parts); wiped++ {
		expectDamageFound(t, fmt.Sprintf("set %04b", wiped), func(mem *memdisk.Disk) {
			for i, name := range parts {
				if wiped&(1<<i) != 0 {
					check(t, disk.RemoveAll(mem, name))
				}
			}
		})
	}
}

func TestD3FilesOfAnotherIdentityAreDamage(t *testing.T) {
	for name, data := range map[string][]byte{identityFile: identity{id: 9, name: "a"}.encode(), promiseFile: encodePromise(9, nil)} {
		expectDamageFound(t, name, func(mem *memdisk.Disk) { check(t, disk.WriteSealed(mem, name, data)) })
	}
}
