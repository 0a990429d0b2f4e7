package seal

const (
	// maxLanes bounds a table's new entries. At the bound, those not used since it was last
	// reached are forgotten, which costs their owners one round trip.
	maxLanes = 16384
	// maxDoubts likewise bounds the lanes that have yet to answer their challenge. It is a table
	// apart, so that replayed datagrams push out no lane that is in use.
	maxDoubts = 1024
	// laneLength is how many datagrams one key seals, far within what AES-GCM allows. Then a new lane begins.
	laneLength = 1 << 28
	// windowWords, less one, times 64 is how far a datagram may be overtaken. A later one counts as a replay.
	windowWords = 32
)
