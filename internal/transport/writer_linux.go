package transport

import (
	"encoding/binary"
	"net"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchWriter sends with sendmmsg, and merges datagrams by UDP_SEGMENT.
type batchWriter struct {
	conn    *net.UDPConn
	raw     syscall.RawConn
	attempt func(fd uintptr) bool // Kept, since a method value would be allocated at each write.
	merging bool                  // Off for good once the system has refused a merged message.
	zones   zones

	pending []message // What is left to send.
	failed  int
	waiting bool // The write deadline is set.

	messages  [maxQueued]message
	vectors   [maxQueued]unix.Iovec
	receivers [maxQueued]address
	controls  [maxQueued]segmentControl
	singles   [maxSegments]message
}

func newBatchWriter(conn *net.UDPConn) (writer, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	w := &batchWriter{conn: conn, raw: raw}
	w.attempt = w.send
	return w, raw.Control(func(fd uintptr) {
		// A kernel that does not know the option would send a merged message as one datagram.
		_, err := unix.GetsockoptInt(int(fd), unix.SOL_UDP, unix.UDP_SEGMENT)
		w.merging = err == nil
	})
}

func (w *batchWriter) write(q *queue) int {
	w.pending, w.failed = w.pack(q), 0
	_ = w.raw.Write(w.attempt) // Whether it timed out or was closed, what is pending is lost.
	for i := range w.pending {
		w.failed += int(w.pending[i].header.Iovlen)
	}
	if w.waiting {
		w.waiting = false
		_ = w.conn.SetWriteDeadline(time.Time{})
	}
	return w.failed
}

// pack makes a vector of each datagram and a message of each run.
func (w *batchWriter) pack(q *queue) []message {
	messages, vectors := 0, 0
	for n, l := range q.lanes {
		nameLength := w.receivers[n].set(l.to, &w.zones)
		start := vectors
		for i := l.first; i != endOfLane; i = q.items[i].next {
			data := q.data(i)
			w.vectors[vectors].Base = unsafe.SliceData(data)
			w.vectors[vectors].SetLen(len(data))
			vectors++
		}
		for rest := w.vectors[start:vectors]; len(rest) > 0; messages++ {
			count := w.runLength(rest)
			h := &w.messages[messages].header
			*h = unix.Msghdr{Name: &w.receivers[n][0], Namelen: nameLength, Iov: &rest[0]}
			h.SetIovlen(count)
			if count > 1 {
				w.controls[messages].attach(h, uint16(rest[0].Len))
			}
			rest = rest[count:]
		}
	}
	return w.messages[:messages]
}

// runLength counts the leading datagrams that can go as one: of equal size, but for a shorter last.
func (w *batchWriter) runLength(datagrams []unix.Iovec) int {
	size := datagrams[0].Len
	if !w.merging || size == 0 {
		return 1
	}
	limit := min(len(datagrams), maxSegments, maxSegmentBytes/int(size))
	n := 1
	for n < limit && datagrams[n].Len == size {
		n++
	}
	if n < limit && datagrams[n].Len > 0 && datagrams[n].Len < size {
		n++
	}
	return n
}

func (c *segmentControl) attach(h *unix.Msghdr, size uint16) {
	c.header.Level, c.header.Type = unix.SOL_UDP, unix.UDP_SEGMENT
	c.header.SetLen(unix.CmsgLen(2))
	binary.NativeEndian.PutUint16(c.size[:], size)
	h.Control = (*byte)(unsafe.Pointer(c))
	h.SetControllen(unix.CmsgSpace(2))
}

// send returns false to be called again when the send buffer has room.
func (w *batchWriter) send(fd uintptr) bool {
	for len(w.pending) > 0 {
		n, errno := transfer(unix.SYS_SENDMMSG, fd, w.pending)
		if errno == unix.EAGAIN {
			if !w.waiting {
				w.waiting = true
				_ = w.conn.SetWriteDeadline(time.Now().Add(maxSendWait))
			}
			return false
		}
		if errno != 0 { // It is about the first message only.
			w.failed += w.salvage(fd, w.pending[0].header, errno)
			n = 1
		}
		w.pending = w.pending[n:]
	}
	return true
}

// salvage sends a refused message's datagrams singly, if merging may have been the
// cause. It returns how many are lost.
func (w *batchWriter) salvage(fd uintptr, h unix.Msghdr, errno unix.Errno) int {
	count := int(h.Iovlen)
	if count == 1 || errno != unix.EIO && errno != unix.EINVAL && errno != unix.EMSGSIZE && errno != unix.EOPNOTSUPP {
		return count
	}
	vectors := unsafe.Slice(h.Iov, count)
	for i := range vectors {
		w.singles[i].header = unix.Msghdr{Name: h.Name, Namelen: h.Namelen, Iov: &vectors[i], Iovlen: 1}
	}
	sent, _ := transfer(unix.SYS_SENDMMSG, fd, w.singles[:count])
	if sent > 0 {
		w.merging = false
	}
	return count - sent
}
