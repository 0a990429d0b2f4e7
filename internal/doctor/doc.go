// Package doctor tests the hosts and the network of a planned or a running group, and says what to mend.
//
// Where no replica runs, a doctor takes that replica's ports and trades cards with the doctors on
// the other hosts, over every path that the group would use. A running replica is asked only what
// any gateway asks it, and in a way that registers nothing.
//
// It sends only to the addresses in its Config, and leaves nothing on disk.
package doctor
