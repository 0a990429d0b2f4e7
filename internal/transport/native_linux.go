package transport

import (
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

var native = driver{listenGroup: listenGroup, newReader: newBatchReader, newWriter: newBatchWriter}

// listenGroup binds to the group's own address. Package net would bind to the wildcard,
// which also takes unicasts to that port and keeps other addresses from using it.
func listenGroup(e endpoints) (*net.UDPConn, error) {
	family, address := groupAddress(e)
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "multicast")
	defer file.Close()
	if err := errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
		hearOnlyJoined(uintptr(fd), e),
		unix.Bind(fd, address),
	); err != nil {
		return nil, err
	}
	packets, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	conn := packets.(*net.UDPConn)
	if err := multicasterOf(conn, e).JoinGroup(e.link, net.UDPAddrFromAddrPort(e.group)); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func groupAddress(e endpoints) (family int, address unix.Sockaddr) {
	ip, port := e.group.Addr(), int(e.group.Port())
	if ip.Is4() {
		return unix.AF_INET, &unix.SockaddrInet4{Addr: ip.As4(), Port: port}
	}
	return unix.AF_INET6, &unix.SockaddrInet6{Addr: ip.As16(), Port: port, ZoneId: uint32(e.link.Index)}
}

// hearOnlyJoined keeps out the groups and interfaces that other sockets have joined.
func hearOnlyJoined(fd uintptr, e endpoints) error {
	if e.group.Addr().Is4() {
		return unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	}
	// Old kernels refuse these. The decoder then drops a little more foreign traffic.
	_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
	_ = unix.BindToDevice(int(fd), e.link.Name)
	return nil
}

// chooseSource gives a wildcard socket's multicasts on the loopback interface a source
// that can be answered. Linux would take another interface's address, or 0.0.0.0.
func chooseSource(conn *net.UDPConn, e endpoints) error {
	if !e.group.Addr().Is4() || e.link.Flags&net.FlagLoopback == 0 {
		return nil
	}
	request := &unix.IPMreqn{Address: [4]byte{127, 0, 0, 1}, Ifindex: int32(e.link.Index)}
	return control(conn, func(fd uintptr) error {
		return unix.SetsockoptIPMreqn(int(fd), unix.IPPROTO_IP, unix.IP_MULTICAST_IF, request)
	})
}
