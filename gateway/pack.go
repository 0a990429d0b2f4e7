package gateway

import (
	"encoding/binary"
	"math"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

// startWriter makes sure that a writer is running. The caller holds link.mu.
func (s *socket) startWriter() {
	if !s.writing {
		s.writing = true
		s.link.running.Go(s.write)
	}
}

// write sends until nothing is left. What comes up during one write goes out in the next.
func (s *socket) write() {
	for {
		out, due, more := s.pull()
		if !more {
			return
		}
		// After the last write, writing stays set, so that no other writer starts.
		if s.writeControl(due) != nil || out != nil && s.writeOutput(out) != nil {
			s.end(0)
			return
		}
		if out == nil {
			continue
		}
		last, cause := out.Last, out.Cause
		out.Release()
		if last {
			// Closing with input unread would reset the connection, and the peer could
			// lose these frames. So the reader goes on until the peer closes too.
			s.stream.endIn(closeGrace)
			s.writeClose(closeCode(cause), cause)
			return
		}
	}
}

func (s *socket) pull() (out *edge.Output, due control, more bool) {
	s.link.mu.Lock()
	defer s.link.unlock()
	out, due, s.control = s.link.edge.Pull(s.conn), s.control, control{}
	s.writing = out != nil || due != control{}
	return out, due, s.writing
}

func (s *socket) writeControl(due control) error {
	if due.pong {
		if err := s.ws.WriteControl(websocket.PongMessage, []byte(due.pongData), time.Time{}); err != nil {
			return err
		}
	}
	if due.ping {
		return s.ws.WriteControl(websocket.PingMessage, nil, time.Time{})
	}
	return nil
}

func (s *socket) writeClose(code int, reason string) {
	// The connection ends whether or not this arrives.
	_ = s.ws.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(code, reason), time.Time{})
}

func closeCode(cause string) int {
	switch cause {
	case "":
		return websocket.CloseNormalClosure
	case frame.TooLarge:
		return websocket.CloseMessageTooBig
	case frame.Unavailable:
		return websocket.CloseGoingAway
	default:
		return websocket.ClosePolicyViolation
	}
}

func (s *socket) writeOutput(out *edge.Output) error {
	p, _ := packers.Get().(*packer)
	defer packers.Put(p)
	_, err := s.stream.Write(p.pack(out))
	return err
}

// packer lays out text frames for one write. The library would make a write, a copy
// and an allocation for each, where all that a server's frame needs is its length.
type packer struct {
	bytes []byte
	runs  [][]byte // of the array being gathered
}

var packers = sync.Pool{New: func() any { return new(packer) }}

func (p *packer) pack(out *edge.Output) []byte {
	p.bytes = p.bytes[:0]
	if !out.Batch {
		for text := range out.Frames() {
			p.addText(text)
		}
		return p.bytes
	}
	size, frames := 0, 0
	for run, count := range out.Runs() {
		if size+len(run) > maxArray {
			p.addArray(size, frames)
			size, frames = 0, 0
		}
		p.runs = append(p.runs, run)
		size, frames = size+len(run), frames+count
	}
	p.addArray(size, frames)
	return p.bytes
}

func (p *packer) addText(text []byte) { p.bytes = append(appendHeader(p.bytes, len(text)), text...) }

// addArray joins the gathered runs, which hold so many bytes and frames. A lone frame needs no array.
func (p *packer) addArray(size, frames int) {
	if frames == 1 {
		p.addText(p.runs[0])
	} else if frames > 1 {
		p.bytes = append(appendHeader(p.bytes, size+len(p.runs)+1), '[')
		for _, run := range p.runs {
			p.bytes = append(append(p.bytes, run...), ',')
		}
		p.bytes[len(p.bytes)-1] = ']'
	}
	clear(p.runs)
	p.runs = p.runs[:0]
}

// appendHeader begins a whole, unmasked text frame (RFC 6455, section 5.2).
func appendHeader(b []byte, size int) []byte {
	const finalText, twoBytes, eightBytes = 0x80 | websocket.TextMessage, 126, 127
	switch {
	case size < twoBytes:
		return append(b, finalText, byte(size))
	case size <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, finalText, twoBytes), uint16(size))
	default:
		return binary.BigEndian.AppendUint64(append(b, finalText, eightBytes), uint64(size))
	}
}
