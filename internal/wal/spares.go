package wal

import "errors"

// keepSpares keeps the files of segments that are being cut, or gives up all spares if space is short.
func (l *Log) keepSpares(cut []*segment) (dropped bool) {
	if free, err := l.fs.Free(); err != nil || free < ampleSegments*l.segmentSize {
		dropped, l.spares = len(l.spares) > 0, nil
		return dropped
	}
	for _, s := range cut[:min(len(cut), maxSpares-len(l.spares))] {
		l.spares = append(l.spares, s.number)
	}
	return false
}

// reuseSpare is createSegment on a spare's file, if there is one.
func (l *Log) reuseSpare(h header) (reused bool, err error) {
	if len(l.spares) == 0 {
		return false, nil
	}
	spare := segmentName(l.spares[0])
	l.spares = l.spares[1:]
	if l.fs.Rename(spare, segmentName(h.number)) != nil {
		return false, nil //nolint:nilerr // Nothing depends on a spare.
	}
	f, err := l.fs.Open(segmentName(h.number))
	if err != nil {
		return false, err
	}
	head := append(encodeHead(h), make([]byte, frameOverhead)...)
	if err := errors.Join(writeSynced(f, head, 0), f.Close()); err != nil {
		return false, err
	}
	return true, l.fs.SyncDir(".")
}
