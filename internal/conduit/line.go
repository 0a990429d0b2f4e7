package conduit

import (
	"context"
	"encoding/binary"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

const (
	lengthSize = 2
	readSize   = 64 << 10
)

// line is one connection. Each datagram on it follows its length, little-endian.
type line struct {
	expects wire.Role
	serial  atomic.Uint64 // of the last datagram read
	wake    chan struct{}

	mu      sync.Mutex
	backlog []byte
	waiting bool // a fetch has been written, and nothing read since
}

func newLine(expects wire.Role) *line { return &line{expects: expects, wake: make(chan struct{}, 1)} }

func (l *line) put(datagram []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.expects == wire.Giving { // A fetch outdates those before it, and each would be answered in full.
		l.backlog = l.backlog[:0]
	}
	if len(l.backlog)+lengthSize+len(datagram) > maxBacklog {
		return
	}
	l.backlog = append(binary.LittleEndian.AppendUint16(l.backlog, uint16(len(datagram))), datagram...)
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// run returns when the connection has failed or fallen silent, or the context has ended.
func (l *line) run(ctx context.Context, conn net.Conn, receive func([][]byte)) {
	ctx, end := context.WithCancel(ctx)
	var both sync.WaitGroup
	_ = conn.SetReadDeadline(time.Now().Add(idleFor)) // If it is closed, the read says so.
	both.Go(func() { l.write(ctx, conn); end() })
	both.Go(func() { l.read(conn, receive); end() })
	<-ctx.Done()
	_ = conn.Close()
	both.Wait()
}

func (l *line) write(ctx context.Context, conn net.Conn) {
	var taken []byte
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
		}
		l.mu.Lock()
		taken, l.backlog = l.backlog, taken[:0]
		if len(taken) > 0 && l.expects == wire.Giving && !l.waiting {
			l.waiting = true
			_ = conn.SetReadDeadline(time.Now().Add(answerWithin))
		}
		l.mu.Unlock()
		_ = conn.SetWriteDeadline(time.Now().Add(idleFor))
		if _, err := conn.Write(taken); err != nil {
			return
		}
	}
}

func (l *line) read(conn net.Conn, receive func([][]byte)) {
	buffer := make([]byte, readSize)
	for held := 0; ; {
		n, err := conn.Read(buffer[held:])
		batch, rest, ok := split(buffer[:held+n], l.expects)
		if err != nil || !ok {
			return
		}
		l.mu.Lock()
		l.waiting = false
		_ = conn.SetReadDeadline(time.Now().Add(idleFor))
		l.mu.Unlock()
		if len(batch) > 0 {
			_, serial := wire.PeekTransfer(batch[len(batch)-1])
			l.serial.Store(serial)
			receive(batch)
		}
		held = copy(buffer, rest)
	}
}

// split cuts the whole datagrams from b. It reports false at one that is too long or has another role.
func split(b []byte, expects wire.Role) (batch [][]byte, rest []byte, ok bool) {
	for len(b) >= lengthSize {
		end := lengthSize + int(binary.LittleEndian.Uint16(b))
		if end > lengthSize+wire.MaxEncoded {
			return nil, nil, false
		}
		if len(b) < end {
			break
		}
		if role, _ := wire.PeekTransfer(b[lengthSize:end]); role != expects {
			return nil, nil, false
		}
		batch, b = append(batch, b[lengthSize:end]), b[end:]
	}
	return batch, b, true
}
