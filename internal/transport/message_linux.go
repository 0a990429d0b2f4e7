package transport

import (
	"encoding/binary"
	"net"
	"net/netip"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

// message is the kernel's mmsghdr. The batch calls of x/net are not used, because they
// allocate an address for each message.
type message struct {
	header unix.Msghdr
	length uint32
}

// segmentControl is a control message that carries the size of the datagrams within one message.
type segmentControl struct {
	header unix.Cmsghdr
	size   [8]byte
}

// transfer calls sendmmsg or recvmmsg, without waiting. Since it cannot block, it does not tell the
// scheduler, which would wake its monitor thread for each datagram.
func transfer(call, fd uintptr, messages []message) (int, unix.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(call, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
		if errno == 0 {
			return int(n), 0
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}

// address holds a sockaddr_in or a sockaddr_in6.
type address [unix.SizeofSockaddrInet6]byte

func (a *address) get(z *zones) netip.AddrPort {
	port := binary.BigEndian.Uint16(a[2:])
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[4:])), port)
	}
	ip := netip.AddrFrom16([16]byte(a[8:])).Unmap()
	if index := binary.NativeEndian.Uint32(a[24:]); index != 0 {
		ip = ip.WithZone(z.name(index))
	}
	return netip.AddrPortFrom(ip, port)
}

// set returns the length of the address. Linux takes IPv4 addresses on a socket of both families.
func (a *address) set(to netip.AddrPort, z *zones) uint32 {
	*a = address{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	ip := to.Addr()
	if ip.Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = ip.As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = ip.As16()
	if zone := ip.Zone(); zone != "" {
		binary.NativeEndian.PutUint32(a[24:], z.index(zone))
	}
	return unix.SizeofSockaddrInet6
}

// zones remembers the interfaces that link-local addresses name, since asking is slow.
type zones []zone

type zone struct {
	name  string
	index uint32
}

func (z *zones) name(index uint32) string {
	for _, known := range *z {
		if known.index == index {
			return known.name
		}
	}
	name := strconv.FormatUint(uint64(index), 10)
	if link, err := net.InterfaceByIndex(int(index)); err == nil {
		name = link.Name
	}
	z.remember(zone{name, index})
	return name
}

// index returns zero, which no link-local address is reached by, for an unknown interface.
func (z *zones) index(name string) uint32 {
	for _, known := range *z {
		if known.name == name {
			return known.index
		}
	}
	index, err := strconv.ParseUint(name, 10, 32)
	if err != nil {
		link, err := net.InterfaceByName(name)
		if err != nil {
			return 0
		}
		index = uint64(link.Index)
	}
	z.remember(zone{name, uint32(index)})
	return uint32(index)
}

func (z *zones) remember(entry zone) {
	if len(*z) == maxZones {
		*z = (*z)[:0]
	}
	*z = append(*z, entry)
}
