package e2e

import "syscall"

// processAttributes lets a test kill a process with its children, and leaves none behind if the test itself is killed.
func processAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
