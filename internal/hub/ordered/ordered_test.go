package ordered

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestMatchesAPlainMap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var m Map[int, int]
	twin := map[int]int{}
	for step := range 30_000 {
		key := 1 + rng.IntN(2000)
		if growing := step/10_000%2 == 0; growing && rng.IntN(4) > 0 {
			m.Put(key, key)
			twin[key] = key
		} else {
			m.Delete(key)
			delete(twin, key)
		}
		if key = rng.IntN(2000); m.Get(key) != twin[key] || m.Len() != len(twin) {
			t.Fatalf("step %d: key %d gives %d, of %d", step, key, m.Get(key), m.Len())
		}
		if step%500 == 499 {
			want := slices.Sorted(maps.Keys(twin))
			from, _ := slices.BinarySearch(want, key)
			if !slices.Equal(slices.Collect(m.All()), want) || !slices.Equal(slices.Collect(m.From(key)), want[from:]) || m.First() != want[0] {
				t.Fatalf("step %d: the walks differ", step)
			}
		}
	}
}
