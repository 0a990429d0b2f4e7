package main

import (
	"errors"
	"math/rand/v2"
	"net"
	"strconv"
)

// These lie below the ephemeral range, where an outgoing connection cannot take a port before its replica listens.
const firstPort, portCount = 24000, 6000

// freeAddrs starts at a random port, so that two benchmarks seldom choose the same.
func freeAddrs(n int) (addrs []string, err error) {
	start := rand.IntN(portCount)
	for i := range portCount {
		if addr := "127.0.0.1:" + strconv.Itoa(firstPort+(start+i)%portCount); isFree(addr) {
			if addrs = append(addrs, addr); len(addrs) == n {
				return addrs, nil
			}
		}
	}
	return nil, errors.New("no free ports")
}

func isFree(addr string) bool {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	if err != nil {
		return false
	}
	defer udp.Close()
	return true
}
