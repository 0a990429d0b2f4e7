//go:build linux || darwin

package gateway

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitUnsent keeps a slow reader's backlog out of the system's buffer, which would grow
// to megabytes. What waits in the edge costs a cursor, and can be overtaken by terminated.
func limitUnsent(conn net.Conn) {
	tcp, ok := withoutTLS(conn).(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := tcp.SyscallConn(); err == nil {
		// If either fails, the connection works with the system's own limit.
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent) })
	}
}
