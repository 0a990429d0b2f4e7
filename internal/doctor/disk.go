package doctor

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
)

func (fs *findings) examineDisk(config Config) {
	if config.Dir == "" {
		fs.add(Unchecked, checkDisk, "sync time and free space were not measured").mend("Give --data, on a replica's host.")
		return
	}
	dir := nearestExisting(config.Dir)
	var times []time.Duration
	var free int64
	files, err := config.openDir(dir)
	if err == nil {
		free, err = files.Free()
	}
	if err == nil && free < leastFree {
		fs.add(Failed, checkDisk, "%s has %d MiB free, and a replica keeps %d in reserve", dir, free>>20, leastFree>>20).
			mend("Free some space, or give --data a larger disk.")
		return
	}
	if err == nil {
		times, err = timeSyncs(files)
	}
	if err != nil {
		fs.add(Failed, checkDisk, "cannot write and sync in %s: %v", dir, err).
			mend("Run doctor as the replica's user, and give --data a directory that this user may write.")
		return
	}
	slices.Sort(times)
	median, slowest := times[len(times)/2], times[len(times)-1]
	const text = "a sync in %s takes %v (at most %v), and %d MiB are free"
	if median > slowSync {
		fs.add(Warning, checkDisk, text, dir, brief(median), brief(slowest), free>>20).
			mend("Every answer waits for a sync on each replica in the ring. Give --data a local SSD that little else writes to.")
	} else {
		fs.add(Passed, checkDisk, text, dir, brief(median), brief(slowest), free>>20)
	}
}

// nearestExisting returns dir, or the directory in which a replica would make it.
func nearestExisting(dir string) string {
	for dir = filepath.Clean(dir); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
			break
		}
	}
	return dir
}

// timeSyncs appends to a file as the log does, and times at least one sync.
func timeSyncs(files disk.FS) (times []time.Duration, err error) {
	name := "doctor-" + rand.Text()
	file, err := files.Create(name)
	if err != nil {
		return nil, err
	}
	// A replica refuses a new directory with a stray file, so the name goes at once where the system allows.
	if files.Remove(name) != nil {
		defer func() { err = errors.Join(err, files.Remove(name)) }()
	}
	defer file.Close()
	page := make([]byte, 4<<10)
	for first := time.Now(); err == nil && (times == nil || len(times) < syncSamples && time.Since(first) < syncBudget); {
		rand.Read(page)
		began := time.Now()
		if _, err = file.WriteAt(page, int64(len(times)*len(page))); err == nil {
			err = file.Sync()
		}
		times = append(times, time.Since(began))
	}
	return times, err
}
