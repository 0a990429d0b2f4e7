//go:build unix && !linux

package e2e

import "syscall"

// processAttributes lets a test kill a process with its children.
func processAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }
