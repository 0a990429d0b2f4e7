//go:build unix

package transport

import "golang.org/x/sys/unix"

const (
	errAddressInUse = unix.EADDRINUSE
	errRefused      = unix.ECONNREFUSED
)

func receiveBufferSize(fd uintptr) (int, error) {
	return unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
}
