package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// Datagram is one received datagram. It may be of any length, even beyond MaxDatagram.
// One that Config.Keys refuse comes with no Data, so that it can be counted.
type Datagram struct {
	From      netip.AddrPort
	Data      []byte
	Multicast bool // It was sent to the group.
}

// A reader waits for datagrams and appends them to batch. Their bytes last until its next call.
type reader interface {
	read(batch []Datagram) ([]Datagram, error)
}

// A writer sends all that is queued, and returns how many datagrams it could not.
type writer interface {
	write(q *queue) (failed int)
}

// driver is a way of talking to the system: the portable one, or Linux's own.
type driver struct {
	listenGroup func(endpoints) (*net.UDPConn, error)
	newReader   func(*net.UDPConn) (reader, error)
	newWriter   func(*net.UDPConn) (writer, error)
}

// Socket is a unicast UDP socket and, if it has joined a group, a multicast one.
// The caller serialises Queue and Flush; all else may be called at any time.
type Socket struct {
	inputs       []input // The unicast socket, then the group's.
	group        netip.AddrPort
	capacity     int
	queue        queue
	writer       writer
	sendErrors   atomic.Uint64
	guard        *guard // nil without a secret
	ignoreKnocks bool
}

type input struct {
	conn      *net.UDPConn
	reader    reader
	multicast bool
}

// Open binds the sockets.
func Open(config Config) (*Socket, error) {
	if config.Light {
		return open(config, portable)
	}
	return open(config, native)
}

func open(config Config, d driver) (*Socket, error) {
	e, err := config.resolve()
	if err != nil {
		return nil, err
	}
	s := &Socket{group: e.group, queue: newQueue(), ignoreKnocks: config.IgnoreKnocks}
	if err = s.openUnicast(e, d); err == nil && config.Join && e.group.IsValid() {
		err = s.openGroup(e, d)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	if config.Keys != nil {
		s.guard = newGuard(config, s.inputs[0].conn)
	}
	return s, nil
}

func (s *Socket) openUnicast(e endpoints, d driver) error {
	conn, err := net.ListenUDP(e.network(), e.bind)
	if errors.Is(err, errAddressInUse) {
		return fmt.Errorf("UDP port %d is in use; stop what holds it or choose another port: %w", e.bind.Port, err)
	} else if err != nil {
		return fmt.Errorf("%w; bind to an address of this machine and a port that this user may take", err)
	}
	if err := s.addInput(conn, d, e.buffer, false); err != nil {
		return err
	}
	growBuffer(conn.SetWriteBuffer, e.buffer)
	if e.group.IsValid() {
		if err := aimAtGroup(conn, e); err != nil {
			return fmt.Errorf("cannot multicast to %s on %s: %w; choose another interface", e.group, e.link.Name, err)
		}
	}
	s.writer, err = d.newWriter(conn)
	return err
}

func (s *Socket) openGroup(e endpoints, d driver) error {
	conn, err := d.listenGroup(e)
	if errors.Is(err, errAddressInUse) {
		return fmt.Errorf("the port of the multicast group %s is in use by a socket that does not share it; give the group a port of its own: %w", e.group, err)
	} else if err != nil {
		return fmt.Errorf("cannot join %s on %s: %w; choose another interface", e.group, e.link.Name, err)
	}
	return s.addInput(conn, d, e.buffer, true)
}

// addInput owns conn from now on, even if it fails.
func (s *Socket) addInput(conn *net.UDPConn, d driver, buffer int, multicast bool) error {
	r, err := d.newReader(conn)
	s.inputs = append(s.inputs, input{conn, r, multicast})
	if err != nil {
		return err
	}
	growBuffer(conn.SetReadBuffer, buffer)
	capacity, err := receiveCapacity(conn)
	if len(s.inputs) == 1 || capacity < s.capacity {
		s.capacity = capacity
	}
	return err
}

// growBuffer asks for less and less, since some systems refuse what Linux would cap.
func growBuffer(set func(bytes int) error, wanted int) {
	for size := wanted; size >= LeastBuffer; size /= 2 {
		if set(size) == nil {
			return
		}
	}
}

func receiveCapacity(conn *net.UDPConn) (int, error) {
	var size int
	err := control(conn, func(fd uintptr) (err error) {
		size, err = receiveBufferSize(fd)
		return err
	})
	return max(1, size/datagramCost), err
}

func control(conn *net.UDPConn, f func(fd uintptr) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) { result = f(fd) })
	return errors.Join(err, result)
}

// Serve hands each batch of datagrams to handle, until Close. Call it once. The unicast
// and the multicast socket are read apart, so handle may run twice at the same time.
// The batch and its bytes are reused when handle returns.
func (s *Socket) Serve(handle func([]Datagram)) {
	if s.guard != nil {
		handle = s.guard.before(handle)
	}
	if s.ignoreKnocks {
		handle = withoutKnocks(handle)
	}
	var readers sync.WaitGroup
	for _, in := range s.inputs {
		readers.Go(func() { in.serve(handle) })
	}
	readers.Wait()
}

func (in input) serve(handle func([]Datagram)) {
	var batch []Datagram
	for {
		var err error
		if batch, err = in.reader.read(batch[:0]); errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(readPause) // Such errors pass, and must not make us spin meanwhile.
			continue
		}
		for i := range batch {
			batch[i].Multicast = in.multicast
		}
		handle(batch)
	}
}

// Queue copies a datagram, for Flush to send. Once sealed it must fit MaxDatagram.
func (s *Socket) Queue(to netip.AddrPort, datagram []byte) {
	if to = unmapped(to); !to.IsValid() {
		s.sendErrors.Add(1)
		return
	}
	if s.guard != nil {
		datagram = s.guard.seal(to, datagram)
	}
	if len(datagram) > MaxDatagram {
		panic("transport: datagram longer than MaxDatagram")
	}
	if s.queue.full() {
		s.Flush()
	}
	s.queue.add(to, datagram)
}

// Flush sends what is queued, in order for each destination. A datagram that the system
// refuses is counted and dropped.
func (s *Socket) Flush() {
	if len(s.queue.lanes) == 0 {
		return
	}
	if failed := s.writer.write(&s.queue); failed > 0 {
		s.sendErrors.Add(uint64(failed))
	}
	s.queue.reset()
}

// Group is the destination that multicasts. It is invalid without multicast.
func (s *Socket) Group() netip.AddrPort { return s.group }

// LocalAddr is where the unicast socket is bound.
func (s *Socket) LocalAddr() netip.AddrPort {
	return unmapped(s.inputs[0].conn.LocalAddr().(*net.UDPAddr).AddrPort())
}

// ReceiveCapacity is how many full datagrams can wait unread before the system drops one.
func (s *Socket) ReceiveCapacity() int { return s.capacity }

// SendErrors counts the datagrams that could not be sent.
func (s *Socket) SendErrors() uint64 { return s.sendErrors.Load() }

// Close makes Serve return once the running calls of its handler have.
func (s *Socket) Close() {
	for _, in := range s.inputs {
		_ = in.conn.Close() // A UDP socket holds nothing that closing could lose.
	}
}
