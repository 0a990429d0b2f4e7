package dev

import "syscall"

// childAttributes keeps Ctrl-C from reaching a replica, which would pass for a
// crash. The death signal also ends one that is paused and cannot see its input close.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
