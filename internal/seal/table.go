package seal

import "maps"

// table is a map that forgets what is not used between two calls of age.
type table[K comparable, V any] struct {
	bound        int
	fresh, stale map[K]*V
	forgotten    func(*V) // may be nil
}

func (t *table[K, V]) get(key K) *V {
	value := t.fresh[key]
	if value == nil {
		if value = t.stale[key]; value != nil {
			delete(t.stale, key)
			t.put(key, value)
		}
	}
	return value
}

// put is for a key that the table lacks.
func (t *table[K, V]) put(key K, value *V) {
	if t.fresh == nil || len(t.fresh) >= t.bound {
		t.age()
	}
	t.fresh[key] = value
}

func (t *table[K, V]) remove(key K) {
	delete(t.fresh, key)
	delete(t.stale, key)
}

func (t *table[K, V]) removeIf(unwanted func(*V) bool) {
	for _, generation := range []map[K]*V{t.fresh, t.stale} {
		maps.DeleteFunc(generation, func(_ K, value *V) bool { return unwanted(value) })
	}
}

func (t *table[K, V]) age() {
	if t.forgotten != nil {
		for _, value := range t.stale {
			t.forgotten(value)
		}
	}
	t.fresh, t.stale = map[K]*V{}, t.fresh
}
