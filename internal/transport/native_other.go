//go:build !linux

package transport

import "net"

var native = portable

// Other systems do both of these unasked.

func hearOnlyJoined(uintptr, endpoints) error    { return nil }
func chooseSource(*net.UDPConn, endpoints) error { return nil }
