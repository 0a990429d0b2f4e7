package main

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

func makeWorkDir() (string, error) {
	var fs unix.Statfs_t
	if unix.Statfs(os.TempDir(), &fs) == nil && fs.Type == unix.TMPFS_MAGIC {
		return "", errors.New("the temporary directory is on tmpfs, where a sync costs nothing; point TMPDIR at a real disk")
	}
	return os.MkdirTemp("", "groupserver-bench")
}

// removeWorkDir tries again, since after an interrupt the servers may take a moment to die.
func removeWorkDir(dir string) {
	for tries := 0; os.RemoveAll(dir) != nil && tries < 20; tries++ {
		time.Sleep(50 * time.Millisecond)
	}
}
