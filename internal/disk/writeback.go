package disk

// StartWriteback has the system begin to write a range of a file out, so that a later Sync
// finds less to do. It does not wait and promises nothing: that Sync reports any failure.
func StartWriteback(f File, offset, length int64) {
	if file, ok := f.(osFile); ok {
		startWriteback(file.File, offset, length)
	}
}
