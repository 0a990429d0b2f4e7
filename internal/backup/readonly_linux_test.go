package backup

import (
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// protect takes away the right to write below dir, from root too.
func protect(t *testing.T, dir string) {
	runtime.LockOSThread() // Capabilities are a thread's own, and this one ends with the test.
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]))
	chmod := func(mode fs.FileMode) {
		must(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, mode) }))
	}
	chmod(0o500)
	t.Cleanup(func() { chmod(0o700) })
}

func TestAReadOnlyBackupIsRestored(t *testing.T) {
	dir, data := t.TempDir(), t.TempDir()
	makeBackup(t, dir)
	protect(t, dir)
	_, err := Restore(t.Context(), Source{Dir: dir}, "a", data, quietly)
	must(t, err)

	protect(t, data)
	_, err = Restore(t.Context(), Source{Dir: data, Survivor: true}, "a", t.TempDir(), quietly)
	if err == nil || !strings.Contains(err.Error(), "a copy") {
		t.Errorf("a survivor that cannot be locked gives %v", err)
	}
}
