//go:build unix

package disk

import (
	"errors"
	"os"
	"syscall"
	"testing"
)

func TestD4OnlyLackOfRoomIsFull(t *testing.T) {
	for errno, full := range map[syscall.Errno]bool{syscall.ENOSPC: true, syscall.EDQUOT: true, syscall.EIO: false} {
		if err := classify(&os.PathError{Op: "write", Path: "f", Err: errno}); errors.Is(err, ErrFull) != full || !errors.Is(err, errno) {
			t.Errorf("%v became %v", errno, err)
		}
	}
}
