package dev

import "syscall"

// childAttributes keeps Ctrl-C from reaching a replica, which would pass for a crash.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}
