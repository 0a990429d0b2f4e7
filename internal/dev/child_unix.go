//go:build unix && !linux

package dev

import "syscall"

// childAttributes keeps Ctrl-C from reaching a replica, which would pass for a crash.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true}
}
