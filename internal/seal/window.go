package seal

// window remembers which of a lane's latest counters have been seen.
type window struct {
	floor  uint64 // the proof's counter: this and all below are refused
	newest uint64
	seen   [windowWords]uint64
}

// admit reports whether a counter is new, and remembers it.
func (w *window) admit(counter uint64) bool {
	word, newestWord := counter/64, w.newest/64
	if counter <= w.floor || word+windowWords <= newestWord {
		return false
	}
	for stale := newestWord + 1; stale <= min(word, newestWord+windowWords); stale++ {
		w.seen[stale%windowWords] = 0
	}
	w.newest = max(w.newest, counter)
	bits, bit := &w.seen[word%windowWords], uint64(1)<<(counter%64)
	isNew := *bits&bit == 0
	*bits |= bit
	return isNew
}
