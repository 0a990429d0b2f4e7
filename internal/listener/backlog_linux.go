package listener

import (
	"errors"
	"math"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// emptyBacklog has the system refuse new connections, and waits until those that it has queued are accepted.
// Closing the port would reset them, and their clients could not tell that nothing was read.
func emptyBacklog(port net.Listener, end time.Time) {
	tcp, ok := port.(*net.TCPListener)
	if !ok {
		return
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return
	}
	// Control fails only on a closed port, which has no queue.
	_ = raw.Control(func(fd uintptr) {
		// A port on an interface that does not exist matches no new connection, yet keeps its queue.
		// Before Linux 5.7 this may fail, and a connection can then slip in just before the close.
		_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, math.MaxInt32)
		for queued := true; queued && time.Now().Before(end); {
			time.Sleep(drainPoll) // First, for the handshakes under way.
			ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
			queued = ready > 0 || errors.Is(err, unix.EINTR)
		}
	})
}
