package gateway

import (
	"context"
	"io"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/frame"
)

var (
	errBinaryFrame = frame.Errorf(frame.BadRequest, "binary frames are not accepted; send JSON in a text frame, with binary data as data64")
	errFrameSize   = frame.Errorf(frame.TooLarge,
		"the frame has over %d bytes, so the connection closes; keep data to %d bytes, and split long arrays", frame.MaxFrame, frame.MaxData)
	errStrangerFrame = frame.Errorf(frame.TooLarge,
		"before a valid token, a frame may have %d bytes, so the connection closes; send hello with the token first, in a frame of its own", smallFrame)
	errSlowFrame = frame.Errorf(frame.LimitExceeded,
		"a large frame must arrive at %d bytes in %v or faster, so the connection closes; resume, and send smaller ones", minFrameProgress, frameTimeout)
)

// reader is the state that only a socket's reading goroutine touches.
type reader struct {
	intake  *intake // nil while it is idle
	agent   string  // empty until it has seen a valid token
	inFrame bool
	busy    bool // it filled its last intake
	over    bool // the edge takes no more, so frames are passed over

	rests atomic.Int32 // how often it has run dry since the last ping, which resets it

	stall    *time.Timer // runs while the rest of a large frame is awaited
	progress int         // how much had come when it was started
}

// read parses frames until the connection ends, and then closes it.
func (s *socket) read() {
	if s.drained() {
		s.await()
	}
	for s.readFrame() == nil {
		// Parsing has grown this stack to several times what all else of an idle socket takes.
		if !s.over && s.drained() && s.rests.Add(1) < chattyAfter {
			s.handOver()
			go s.read()
			return
		}
	}
	s.handOver()
	s.link.detach(s, &s.seat)
	s.close()
	s.link.running.Done()
}

func (s *socket) readFrame() error {
	body, isText, err := s.next()
	if err != nil || s.over {
		return err
	}
	if s.intake == nil {
		s.intake = s.link.intakes.borrow(s.agent, s.busy && !s.isStranger())
	}
	limit, tooLarge := frame.MaxFrame, errFrameSize
	if s.isStranger() {
		limit, tooLarge = smallFrame, errStrangerFrame
	}
	text, err := s.take(body, limit)
	switch {
	case err != nil || s.over:
	case len(text) > limit:
		s.refuseOversized(text[:limit], tooLarge)
	case !isText:
		s.intake.batch = append(s.intake.batch, frame.Request{Refusal: errBinaryFrame})
	default:
		s.parse(text)
	}
	if s.busy = s.intake.isDue(); s.busy || s.over {
		s.handOver()
	}
	return err
}

func (s *socket) isStranger() bool { return s.link.tokens != nil && s.agent == "" }

// take reads a frame, or enough of it to show that it is too large.
func (s *socket) take(body io.Reader, limit int) ([]byte, error) {
	for start := len(s.intake.text); !s.over; start = 0 {
		s.inFrame = true
		whole, err := s.intake.fill(body)
		if s.inFrame = false; s.stall != nil {
			s.stall.Stop()
			s.stall = nil
		}
		if text := s.intake.text[start:]; whole || err != nil || len(text) > limit {
			return text, err
		}
		s.submit()
		if s.intake.keepFrom(start); start == 0 {
			s.wait(s.enlarge)
		}
	}
	return nil, nil
}

func (s *socket) enlarge(ctx context.Context) {
	if larger := s.link.intakes.enlarge(ctx, s.intake, s.agent); larger != nil {
		s.intake = larger
	} else {
		s.over = true
	}
}

func (s *socket) parse(text []byte) {
	in := s.intake
	in.parser.Start(text)
	for r := &in.parsed; !s.over && in.parser.Next(r); {
		if len(r.Token) > 0 && r.Refusal == nil && s.link.tokens != nil {
			s.verify(r)
		}
		if in.batch = append(in.batch, *r); in.hasFullBatch() {
			s.submit()
		}
	}
}

// verify runs here, since a signature takes too long to check under the link's lock.
func (s *socket) verify(r *frame.Request) {
	s.submit()
	s.wait(func(ctx context.Context) { r.Grant, r.Refusal = s.link.verify(ctx, string(r.Token)) })
	if r.Grant != nil && s.agent == "" {
		s.agent = string(r.Grant.Agent)
	}
}

// refuseOversized answers with the frame's first id, if its beginning has one, and
// closes: the frame may hold more ids, which nothing would ever answer.
func (s *socket) refuseOversized(beginning []byte, refusal *frame.Error) {
	in := s.intake
	var first frame.Request
	in.parser.Start(beginning)
	in.parser.Next(&first)
	in.batch = append(in.batch, frame.Request{ID: first.ID, Refusal: refusal})
	s.submit()
	s.over = true
	s.link.mu.Lock()
	defer s.link.unlock()
	s.link.edge.Finish(s.conn, frame.TooLarge)
}

// beforeRead hands over the batch before the reader may block.
func (s *socket) beforeRead() {
	if !s.inFrame {
		s.handOver()
	} else if s.submit(); s.intake.size > 0 {
		s.watchProgress()
	}
}

// watchProgress keeps a frame that never ends from holding memory that others need.
func (s *socket) watchProgress() {
	switch arrived := len(s.intake.text); {
	case s.stall == nil:
		s.stall, s.progress = time.AfterFunc(frameTimeout, func() { s.dismiss(errSlowFrame) }), arrived
	case arrived >= s.progress+minFrameProgress:
		s.stall.Reset(frameTimeout)
		s.progress = arrived
	}
}
