package memdisk

import "slices"

// slot is a name in a directory.
type slot struct {
	dir  *node
	name string
}

func (s slot) node() *node { return s.dir.entries[s.name] }

// change puts one node in the place of another. Nil stands for no entry.
type change struct {
	slot
	before, after *node
}

func (c change) applyTo(entries map[string]*node) {
	if c.after == nil {
		delete(entries, c.name)
	} else {
		entries[c.name] = c.after
	}
}

// operation is a creation, removal or rename. It reaches the medium whole or not at all.
type operation []change

// store puts the operation on the medium, unless it builds on one that is not there.
func (o operation) store() {
	if slices.ContainsFunc(o, func(c change) bool { return c.dir.stored[c.name] != c.before }) {
		return
	}
	for _, c := range o {
		c.applyTo(c.dir.stored)
	}
}

// perform makes an operation visible, but not durable.
func (d *Disk) perform(changes ...change) {
	for _, c := range changes {
		c.applyTo(c.dir.entries)
	}
	d.pending = append(d.pending, changes)
}

// persist stores the pending operations on the wanted slots, and those they build on.
func (d *Disk) persist(wanted func(slot) bool) {
	chosen := make([]bool, len(d.pending))
	needed := map[slot]bool{}
	for i, o := range slices.Backward(d.pending) {
		chosen[i] = slices.ContainsFunc(o, func(c change) bool { return wanted(c.slot) || needed[c.slot] })
		if chosen[i] {
			for _, c := range o {
				needed[c.slot] = true
			}
		}
	}
	var rest []operation
	for i, o := range d.pending {
		if chosen[i] {
			o.store()
		} else {
			rest = append(rest, o)
		}
	}
	d.pending = rest
}
