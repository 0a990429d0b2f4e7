package program

import "syscall"

// ownGroup keeps Ctrl-C from passing for a program's crash.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// tieGroup leaves a program's children to end with their input.
func tieGroup(int) (kill func()) { return func() {} }
