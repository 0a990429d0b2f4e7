package program

import "golang.org/x/sys/unix"

// killAtDeath has the kernel kill a process group when this process dies in any way. A
// parent-death signal would reach only the group's leader, and miss the program behind a script.
//
// It holds a pipe that carries nothing. When one end closes, the kernel signals the
// owner of the other, so both are armed. If that fails, the end of its input still ends a sound program.
func killAtDeath(group int) (release func()) {
	var ends [2]int
	if unix.Pipe2(ends[:], unix.O_CLOEXEC) != nil {
		return func() {}
	}
	for _, end := range ends {
		for _, setting := range [][2]int{{unix.F_SETOWN, -group}, {unix.F_SETSIG, int(unix.SIGKILL)}, {unix.F_SETFL, unix.O_ASYNC}} {
			if _, err := unix.FcntlInt(uintptr(end), setting[0], setting[1]); err != nil {
				break
			}
		}
	}
	return func() {
		for _, end := range ends {
			_ = unix.Close(end) // It holds no data.
		}
	}
}
