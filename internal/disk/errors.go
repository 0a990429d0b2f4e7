package disk

import "errors"

var (
	// ErrFull says that the disk or the quota has no room. It is never damage.
	ErrFull = errors.New("the disk is full")
	// ErrDamaged says that stored bytes are not the ones that were synced.
	ErrDamaged = errors.New("stored data is damaged")
	// ErrLocked says that another process holds the directory.
	ErrLocked = errors.New("in use by another process")
	// ErrNewerFormat says that an intact file comes from a later release. It is never damage.
	ErrNewerFormat = errors.New("written by a newer groupserver; run that release or a later one")
)
