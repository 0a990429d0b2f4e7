//go:build !linux && !darwin

package gateway

import "net"

func limitUnsent(net.Conn) {}
