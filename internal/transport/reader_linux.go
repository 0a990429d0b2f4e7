package transport

import (
	"encoding/binary"
	"net"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchReader reads with recvmmsg, and splits the messages that UDP_GRO has coalesced.
type batchReader struct {
	raw      syscall.RawConn
	attempt  func(fd uintptr) bool // Kept, since a method value would be allocated at each read.
	count    int
	errno    unix.Errno
	zones    zones
	buffers  []byte
	messages [readBatch]message
	vectors  [readBatch]unix.Iovec
	senders  [readBatch]address
	controls [readBatch]segmentControl
}

func newBatchReader(conn *net.UDPConn) (reader, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	r := &batchReader{raw: raw, buffers: make([]byte, readBatch*readSize)}
	r.attempt = r.receive
	for i := range r.messages {
		r.vectors[i].Base = &r.buffers[i*readSize]
		r.vectors[i].SetLen(readSize)
		r.prepare(i)
	}
	return r, raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_GRO, 1) // Without it, datagrams come singly.
	})
}

// prepare undoes what the kernel wrote into a message's header.
func (r *batchReader) prepare(i int) {
	r.controls[i] = segmentControl{}
	h := &r.messages[i].header
	h.Name, h.Namelen = &r.senders[i][0], uint32(len(r.senders[i]))
	h.Iov, h.Iovlen = &r.vectors[i], 1
	h.Control = (*byte)(unsafe.Pointer(&r.controls[i]))
	h.SetControllen(int(unsafe.Sizeof(r.controls[i])))
}

func (r *batchReader) receive(fd uintptr) bool {
	r.count, r.errno = transfer(unix.SYS_RECVMMSG, fd, r.messages[:])
	return r.errno != unix.EAGAIN
}

func (r *batchReader) read(batch []Datagram) ([]Datagram, error) {
	if err := r.raw.Read(r.attempt); err != nil {
		return batch, err
	}
	if r.errno != 0 {
		return batch, r.errno
	}
	for i := range r.count {
		batch = r.split(batch, i)
		r.prepare(i)
	}
	return batch, nil
}

func (r *batchReader) split(batch []Datagram, i int) []Datagram {
	from := r.senders[i].get(&r.zones)
	data := r.buffers[i*readSize:][:r.messages[i].length]
	if c := &r.controls[i]; c.header.Level == unix.SOL_UDP && c.header.Type == unix.UDP_GRO {
		size := int(binary.NativeEndian.Uint32(c.size[:]))
		for ; size > 0 && len(data) > size; data = data[size:] {
			batch = append(batch, Datagram{From: from, Data: data[:size:size]})
		}
	}
	return append(batch, Datagram{From: from, Data: data[:len(data):len(data)]})
}
