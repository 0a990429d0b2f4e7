package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Offsets in an IPv4 packet with no options, and the sizes of its headers.
const (
	ipLengthAt, ipProtocolAt, ipDestinationAt = 2, 9, 16
	ipHeaderBytes, udpHeaderBytes             = 20, 8
)

// capture counts the UDP payload that one port sends, in an isolated run's namespace. It leaves
// out headers, since on loopback a batch of datagrams travels as one packet.
type capture struct {
	socket             *os.File
	multicast, unicast atomic.Int64
}

func startCapture(port uint16) (*capture, error) {
	filter, err := sentFrom(port)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot capture: %w", err)
	}
	everyProtocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, filter),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4*mebibyte),
		unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol}), // Nothing arrives until now, so all is filtered.
	)
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("cannot capture: %w", err)
	}
	c := &capture{socket: os.NewFile(uintptr(fd), "capture")}
	go c.count()
	return c, nil
}

// sentFrom passes the IP header of each datagram from port. Loopback shows a packet both leaving and arriving.
func sentFrom(port uint16) (*unix.SockFprog, error) {
	program, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 5},
		bpf.LoadAbsolute{Off: ipProtocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: unix.IPPROTO_UDP, SkipTrue: 3},
		bpf.LoadAbsolute{Off: ipHeaderBytes, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(port), SkipTrue: 1},
		bpf.RetConstant{Val: ipHeaderBytes},
		bpf.RetConstant{Val: 0},
	})
	if err != nil {
		return nil, err
	}
	var filter []unix.SockFilter
	for _, i := range program {
		filter = append(filter, unix.SockFilter{Code: i.Op, Jt: i.Jt, Jf: i.Jf, K: i.K})
	}
	return &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}, nil
}

func (c *capture) count() {
	var header [ipHeaderBytes]byte
	for {
		if _, err := c.socket.Read(header[:]); err != nil {
			return
		}
		payload := int64(binary.BigEndian.Uint16(header[ipLengthAt:])) - ipHeaderBytes - udpHeaderBytes
		if netip.AddrFrom4([4]byte(header[ipDestinationAt:])).IsMulticast() {
			c.multicast.Add(payload)
		} else {
			c.unicast.Add(payload)
		}
	}
}

func (c *capture) checkComplete() error {
	raw, err := c.socket.SyscallConn()
	if err != nil {
		return err
	}
	var stats *unix.TpacketStats
	controlErr := raw.Control(func(fd uintptr) {
		stats, err = unix.GetsockoptTpacketStats(int(fd), unix.SOL_PACKET, unix.PACKET_STATISTICS)
	})
	if err = errors.Join(controlErr, err); err == nil && stats.Drops > 0 {
		return fmt.Errorf("the capture missed %d packets; use fewer -conns or a smaller -window", stats.Drops)
	}
	return err
}

func (c *capture) close() { c.socket.Close() }

// udpPortOf finds the port of a process that has one UDP socket.
func udpPortOf(pid int) (uint16, error) {
	const addressColumn, inodeColumn = 1, 9
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	owned := map[string]bool{}
	for _, path := range descriptors {
		target, _ := os.Readlink(path)
		owned[target] = true
	}
	var ports []string
	for line := range strings.Lines(procText("/proc/net/udp")) {
		if f := strings.Fields(line); len(f) > inodeColumn && owned["socket:["+f[inodeColumn]+"]"] {
			_, port, _ := strings.Cut(f[addressColumn], ":")
			ports = append(ports, port)
		}
	}
	if len(ports) != 1 {
		return 0, fmt.Errorf("the gateway has %d UDP sockets, and the capture follows one", len(ports))
	}
	port, err := strconv.ParseUint(ports[0], 16, 16)
	return uint16(port), err
}
