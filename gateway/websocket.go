package gateway

import (
	"bufio"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
)

// socket is one WebSocket. It has a reader for life, and a writer only while there
// is something to write.
type socket struct {
	link   *link
	conn   *edge.Conn
	ws     *websocket.Conn
	stream stream
	turn   int // its set in link.sockets

	// The reader's own.
	intake  *intake // nil while it is idle
	inFrame bool

	// Guarded by link.mu.
	room    chan struct{} // not nil while the reader waits for the edge to have room
	writing bool
	control control
	pulse   pulse
}

// control is the control frames that wait for the writer.
type control struct {
	ping, pong bool
	pongData   string // of the peer's latest ping, which is the only one that needs an answer
}

var upgrader = websocket.Upgrader{
	ReadBufferSize:  idleReadBuffer,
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
		writeError(w, http.StatusForbidden, refusal)
		return
	}
	l := g.linkFor(w)
	if l == nil {
		return
	}
	if refusal := l.refusal(); refusal != nil {
		writeError(w, http.StatusServiceUnavailable, refusal)
		return
	}
	s := &socket{link: l}
	s.stream.beforeRead = s.beforeRead
	var err error
	if s.ws, err = upgrader.Upgrade(hijacker{w, &s.stream}, r, nil); err != nil {
		return // Upgrade has answered.
	}
	s.ws.SetPingHandler(s.onPing)
	s.ws.SetCloseHandler(s.onClose)
	if !l.attach(s) {
		_ = s.ws.Close()
	}
}

// hijacker puts a stream between the WebSocket and the network.
type hijacker struct {
	http.ResponseWriter
	stream *stream
}

func (h hijacker) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffers, err := http.NewResponseController(h.ResponseWriter).Hijack()
	h.stream.Conn = conn
	return h.stream, buffers, err
}

// wake acts on a change in the edge. The caller holds link.mu.
func (s *socket) wake() {
	if s.room != nil && s.link.edge.HasRoom(s.conn) {
		close(s.room)
		s.room = nil
	}
	if s.conn.HasOutput() {
		s.startWriter()
	}
}

// onPing leaves the pong to the writer, so that a full socket does not stop the reader.
func (s *socket) onPing(data string) error {
	s.link.mu.Lock()
	defer s.link.unlock()
	s.control.pong, s.control.pongData = true, data
	s.startWriter()
	return nil
}

func (s *socket) onClose(code int, _ string) error {
	s.submit()
	s.end(closeGrace)
	s.writeClose(code, "")
	return nil
}

// end takes the socket from the edge, and has its I/O fail after a grace. The reader then closes it.
func (s *socket) end(grace time.Duration) {
	s.stream.endIn(grace)
	s.link.mu.Lock()
	defer s.link.unlock()
	s.link.edge.Close(s.conn)
}

// checkPulse pings the peer, or drops it if it is dead. The caller holds link.mu.
func (s *socket) checkPulse(now time.Duration) {
	heard := s.stream.heard.Swap(false) || s.room != nil // A reader that waits cannot hear.
	if !s.pulse.alive(now, heard, s.stream.written.Swap(0)) {
		s.stream.endIn(0)
		return
	}
	s.control.ping = true
	s.startWriter()
}
