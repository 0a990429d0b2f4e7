package dev

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
)

var (
	portOrigin = rand.Int64N(portCount) // Keeps two processes' choices apart.
	portsTried atomic.Int64
)

// FreeAddr returns an address on host whose port is free for both TCP and UDP.
// Calls in one process give different ports.
func FreeAddr(host string) (string, error) {
	var err error
	for range portAttempts {
		port := firstPort + (portOrigin+portsTried.Add(1))%portCount
		addr := net.JoinHostPort(host, strconv.FormatInt(port, 10))
		if err = probe(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free port on %s: %w", host, err)
}

func probe(addr string) error {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	return udp.Close()
}
