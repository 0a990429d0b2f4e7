package transport

import (
	"errors"
	"net"
	"os"
	"time"
)

// portable needs only the standard library and x/net, and makes a system call per datagram.
var portable = driver{
	listenGroup: listenGroupPortably,
	newReader: func(conn *net.UDPConn) (reader, error) {
		return portableReader{conn, make([]byte, readSize)}, nil
	},
	newWriter: func(conn *net.UDPConn) (writer, error) { return portableWriter{conn}, nil },
}

func listenGroupPortably(e endpoints) (*net.UDPConn, error) {
	network := "udp6"
	if e.group.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenMulticastUDP(network, e.link, net.UDPAddrFromAddrPort(e.group))
	if err != nil {
		return nil, err
	}
	// On Windows it is the receiver that turns loopback on.
	if err = multicasterOf(conn, e).SetMulticastLoopback(true); err == nil {
		err = control(conn, func(fd uintptr) error { return hearOnlyJoined(fd, e) })
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

type portableReader struct {
	conn   *net.UDPConn
	buffer []byte
}

func (r portableReader) read(batch []Datagram) ([]Datagram, error) {
	n, from, err := r.conn.ReadFromUDPAddrPort(r.buffer)
	if err != nil {
		return batch, err
	}
	return append(batch, Datagram{From: unmapped(from), Data: r.buffer[:n:n]}), nil
}

type portableWriter struct{ conn *net.UDPConn }

func (w portableWriter) write(q *queue) (failed int) {
	// The deadline passes also when the batch is merely long or we were not running, so
	// it is renewed. Only a datagram that has had a whole wait to itself ends the batch.
	w.renewDeadline()
	done := 0
	for _, l := range q.lanes {
		for i := l.first; i != endOfLane; i = q.items[i].next {
			_, err := w.conn.WriteToUDPAddrPort(q.data(i), l.to)
			if errors.Is(err, os.ErrDeadlineExceeded) {
				w.renewDeadline()
				_, err = w.conn.WriteToUDPAddrPort(q.data(i), l.to)
			}
			if errors.Is(err, os.ErrDeadlineExceeded) {
				return failed + len(q.items) - done
			} else if err != nil {
				failed++
			}
			done++
		}
	}
	return failed
}

func (w portableWriter) renewDeadline() {
	_ = w.conn.SetWriteDeadline(time.Now().Add(maxSendWait)) // If closed, the writes fail too.
}
