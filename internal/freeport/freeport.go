// Package freeport finds ports for the replicas of a group that runs on one machine.
package freeport

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"strconv"
	"sync"
	"syscall"
)

// Ports lie below the ephemeral ranges, so that no outgoing connection takes
// one while its replica is down. Addr gives up after portAttempts.
const (
	firstPort     = 10000
	portBlocks    = 800
	portsPerBlock = 25
	portAttempts  = 200
)

var ports portBlock

// portBlock is a run of ports that belongs to this process, which holds the first of them for
// as long as it lives. So no other process that picks ports this way takes one of the rest
// before it is bound, or while its replica is down.
type portBlock struct {
	mu        sync.Mutex
	next, end int
	claims    []io.Closer
}

// Addr returns an address on host whose port is free for both TCP and UDP.
// It gives no port twice, nor one that it has given to another running process.
func Addr(host string) (string, error) { return ports.freeAddr(host) }

func (b *portBlock) freeAddr(host string) (addr string, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for range portAttempts {
		if b.next == b.end {
			if err = b.claim(firstPort + rand.IntN(portBlocks)*portsPerBlock); err != nil {
				continue
			}
		}
		addr = net.JoinHostPort(host, strconv.Itoa(b.next))
		b.next++
		if err = probe(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free port on %s: %w", host, err)
}

func (b *portBlock) claim(first int) error {
	failure := make(chan error)
	go func() { // The caller's thread may be in another network namespace, where a claim would mean nothing.
		held, err := net.ListenPacket("udp", net.JoinHostPort("127.0.0.1", strconv.Itoa(first)))
		if err == nil {
			b.next, b.end, b.claims = first+1, first+portsPerBlock, append(b.claims, held)
		}
		failure <- err
	}()
	return <-failure
}

func probe(addr string) error {
	// A child forked now would keep these sockets bound until its exec. Elsewhere, package net takes this lock itself.
	if runtime.GOOS == "linux" {
		awaitTrialFork()
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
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

// awaitTrialFork gets past the one fork that takes no lock: package os makes it at its first dealing with a process, to test for pidfds.
func awaitTrialFork() {
	if self, err := os.FindProcess(os.Getpid()); err == nil {
		_ = self.Release() // Nothing depends on it.
	}
}
