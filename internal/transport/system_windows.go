package transport

import "golang.org/x/sys/windows"

const (
	errAddressInUse = windows.WSAEADDRINUSE
	errRefused      = windows.WSAECONNRESET // If Go passes it on. Otherwise the timeouts do the work.
)

func receiveBufferSize(fd uintptr) (int, error) {
	return windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_RCVBUF)
}
