package transport

import "golang.org/x/sys/windows"

const errAddressInUse = windows.WSAEADDRINUSE

func receiveBufferSize(fd uintptr) (int, error) {
	return windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_RCVBUF)
}
