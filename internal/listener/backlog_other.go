//go:build !linux

package listener

import (
	"net"
	"time"
)

// emptyBacklog does nothing here: closing the port resets the connections that are queued on it.
func emptyBacklog(net.Listener, time.Time) {}
