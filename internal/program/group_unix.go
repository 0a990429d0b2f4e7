//go:build unix

package program

import "syscall"

// ownGroup lets a program be killed with its children, and keeps Ctrl-C from passing for its crash.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// tieGroup returns what kills the process group of pid. Where the system can, the replica's death does so too.
func tieGroup(pid int) (kill func()) {
	release := killAtDeath(pid)
	return func() {
		_ = syscall.Kill(-pid, syscall.SIGKILL) // The group may be empty.
		release()
	}
}
