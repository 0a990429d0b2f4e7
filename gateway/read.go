package gateway

import (
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/groupserver/groupserver/internal/frame"
)

var (
	errBinaryFrame = frame.Errorf(frame.BadRequest, "binary frames are not accepted; send JSON in a text frame, with binary data as data64")
	errFrameSize   = frame.Errorf(frame.TooLarge,
		"the frame has over %d bytes, so the connection closes; keep data to %d bytes, and split long arrays", frame.MaxFrame, frame.MaxData)
)

// intake is a reader's memory. It is borrowed while frames are arriving.
type intake struct {
	parser frame.Parser
	text   []byte          // frames, one after another
	batch  []frame.Request // parsed from text, and not yet submitted
}

var intakes = sync.Pool{New: func() any { return new(intake) }}

// read parses frames until the connection ends, and then closes it.
func (s *socket) read() {
	var err error
	for err == nil {
		err = s.readFrame()
	}
	s.submit()
	s.link.detach(s, &s.seat)
	s.close()
	s.link.running.Done()
}

func (s *socket) readFrame() error {
	body, isText, err := s.next()
	if err != nil {
		return err
	}
	if s.intake == nil {
		s.intake, _ = intakes.Get().(*intake)
	}
	in := s.intake
	s.inFrame = true
	text, err := in.take(body)
	s.inFrame = false
	switch {
	case err != nil:
		return err
	case len(text) > frame.MaxFrame:
		s.refuseOversized(text)
	case !isText:
		in.batch = append(in.batch, frame.Request{Refusal: errBinaryFrame})
	default:
		s.parse(text)
	}
	if len(in.text) >= maxBatchBytes || len(in.batch) >= maxBatchRequests {
		s.beforeRead()
	}
	return nil
}

// take reads a frame, or enough of it to show that it is too large.
func (in *intake) take(body io.Reader) ([]byte, error) {
	start := len(in.text)
	for limit := start + frame.MaxFrame + 1; len(in.text) < limit; {
		if len(in.text) == cap(in.text) {
			in.text = slices.Grow(in.text, min(max(len(in.text), idleReadBuffer), limit-len(in.text)))
		}
		n, err := body.Read(in.text[len(in.text):min(cap(in.text), limit)])
		in.text = in.text[:len(in.text)+n]
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return in.text[start:], nil
}

func (s *socket) parse(text []byte) {
	in := s.intake
	in.parser.Start(text)
	for r := new(frame.Request); in.parser.Next(r); {
		if in.batch = append(in.batch, *r); len(in.batch) >= maxBatchRequests {
			s.submit()
		}
	}
}

// refuseOversized answers with the frame's first id, if its beginning has one, and
// closes: the frame may hold more ids, which nothing would ever answer.
func (s *socket) refuseOversized(beginning []byte) {
	in := s.intake
	var first frame.Request
	in.parser.Start(beginning[:frame.MaxFrame])
	in.parser.Next(&first)
	in.batch = append(in.batch, frame.Request{ID: first.ID, Refusal: errFrameSize})
	s.submit()
	s.link.mu.Lock()
	defer s.link.unlock()
	s.link.edge.Finish(s.conn, frame.TooLarge)
}

// beforeRead hands over the batch before the reader may block, and between frames
// gives back its memory.
func (s *socket) beforeRead() {
	s.submit()
	if in := s.intake; in != nil && !s.inFrame {
		in.text = in.text[:0]
		in.parser.Recycle()
		intakes.Put(in)
		s.intake = nil
	}
}

// submit gives the batch to the edge, and waits whenever that has no room.
func (s *socket) submit() {
	if s.intake == nil {
		return
	}
	for rest := s.intake.batch; len(rest) > 0; {
		var room <-chan struct{}
		if rest, room = s.offer(rest); room != nil {
			<-room
		}
	}
	s.intake.batch = s.intake.batch[:0]
}

// offer returns the requests that found no room, and a channel that is closed when there is some.
func (s *socket) offer(batch []frame.Request) ([]frame.Request, <-chan struct{}) {
	l := s.link
	l.mu.Lock()
	defer l.unlock()
	now := l.now()
	for i := range batch {
		if !l.edge.Submit(now, s.conn, &batch[i]) {
			s.room = make(chan struct{})
			return batch[i:], s.room
		}
	}
	return nil, nil
}
