package gateway

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/frame"
)

// webSocket carries a socket's frames as text messages.
type webSocket struct {
	socket *socket
	ws     *websocket.Conn
	stream stream
	unread *bufio.Reader // between those two
	pulse  pulse         // guarded by link.mu

	// The control frames that wait for the writer.
	ping atomic.Bool
	pong atomic.Pointer[string] // for the peer's latest ping, which is the only one that needs an answer
}

var upgrader = websocket.Upgrader{
	WriteBufferPool: new(sync.Pool),                           // so that no socket owns a write buffer
	CheckOrigin:     func(*http.Request) bool { return true }, // serveSocket has, with a better refusal
	Error: func(w http.ResponseWriter, _ *http.Request, status int, reason error) {
		w.Header().Set("Sec-WebSocket-Version", "13")
		writeError(w, status, frame.Errorf(frame.BadRequest, "this route needs a WebSocket client: %v", reason))
	},
}

// serveSocket returns after the handshake, so that net/http frees what it holds for the request.
func (g *Gateway) serveSocket(w http.ResponseWriter, r *http.Request) {
	if refusal := g.origins.check(r); refusal != nil {
		g.refuse(w, refusal)
		return
	}
	var grant *access.Grant
	var refusal *frame.Error
	if text := bearer(r); text != "" { // Otherwise it may come in hello.
		if grant, refusal = g.authenticate(r.Context(), text); refusal != nil {
			g.refuse(w, refusal)
			return
		}
	}
	l, refusal := g.linkWithRoom(agentOf(grant))
	if refusal != nil {
		g.refusals.WithLabelValues(refusal.Code).Inc()
		writeError(w, http.StatusServiceUnavailable, refusal)
		return
	}
	s := new(socket)
	c := &webSocket{socket: s}
	s.carrier, c.stream.beforeRead = c, s.beforeRead
	var err error
	if c.ws, err = upgrader.Upgrade(hijacker{w, c}, r, nil); err != nil {
		return // Upgrade has answered.
	}
	c.ws.SetPingHandler(c.onPing)
	c.ws.SetCloseHandler(c.onClose)
	s.start(l, grant)
}

// hijacker puts a stream between the WebSocket and the network.
type hijacker struct {
	http.ResponseWriter
	carrier *webSocket
}

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(h.ResponseWriter).Hijack()
	c := h.carrier
	c.stream.Conn = conn
	limitUnsent(conn)
	if err == nil && buffers.Reader.Buffered() == 0 { // Otherwise the upgrader refuses it.
		c.unread = bufio.NewReaderSize(&c.stream, idleReadBuffer)
		buffers = bufio.NewReadWriter(c.unread, buffers.Writer)
	}
	return &c.stream, buffers, err
}

func (c *webSocket) drained() bool {
	return c.unread.Buffered() == 0 && len(c.stream.unread) == 0 && !c.stream.busy
}

// await passes over the answers to our pings, or the library would go on waiting with a deeper stack.
// It leaves an error to the next read, which gets it again.
func (c *webSocket) await() {
	const emptyPong, maskSize = "\x8a\x80", 4
	for {
		if head, _ := c.unread.Peek(len(emptyPong)); string(head) != emptyPong {
			return
		}
		_, _ = c.unread.Discard(len(emptyPong) + maskSize)
	}
}

func (c *webSocket) next() (io.Reader, bool, error) {
	kind, body, err := c.ws.NextReader()
	return body, kind == websocket.TextMessage, err
}

// onPing leaves the pong to the writer, so that a full socket does not stop the reader.
func (c *webSocket) onPing(data string) error {
	c.pong.Store(&data)
	c.socket.link.mu.Lock()
	defer c.socket.link.unlock()
	c.socket.nudge()
	return nil
}

func (c *webSocket) onClose(code int, _ string) error {
	c.socket.submit()
	c.socket.end(closeGrace)
	c.writeClose(code, "")
	return nil
}

// checkPulse pings the peer, or drops it if it is dead.
func (c *webSocket) checkPulse(now time.Duration) {
	heard := c.stream.heard.Swap(false) || c.socket.room != nil || c.socket.interrupt != nil // A reader that waits cannot hear.
	if !c.pulse.alive(now, heard, c.stream.written.Swap(0)) {
		c.endIn(0)
		return
	}
	c.socket.rests.Store(0)
	c.ping.Store(true)
	c.socket.nudge()
}

// appendHeader begins a whole, unmasked text frame (RFC 6455, section 5.2).
func (*webSocket) appendHeader(b []byte, size int) []byte {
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

func (c *webSocket) write(frames []byte) (err error) {
	if data := c.pong.Swap(nil); data != nil {
		err = c.ws.WriteControl(websocket.PongMessage, []byte(*data), time.Time{})
	}
	if err == nil && c.ping.Swap(false) {
		err = c.ws.WriteControl(websocket.PingMessage, nil, time.Time{})
	}
	if err == nil && len(frames) > 0 {
		_, err = c.stream.Write(frames)
	}
	return err
}

// finish leaves the closing to the reader, once the peer has closed too. Closing with
// input unread would reset the connection, and the peer could lose the last frames.
func (c *webSocket) finish(cause string) { c.writeClose(closeCode(cause), cause) }

func (c *webSocket) writeClose(code int, reason string) {
	// The connection ends whether or not this arrives.
	_ = c.ws.WriteControl(websocket.CloseMessage, websocket.FormatCloseMessage(code, reason), time.Time{})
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

func (c *webSocket) endIn(grace time.Duration) { c.stream.endIn(grace) }

// close sends no TLS alert, for which a peer that has stopped reading would make it wait.
func (c *webSocket) close() {
	_ = withoutTLS(c.stream.Conn).Close()
	c.stream.returnBuffer()
}
