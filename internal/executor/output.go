package executor

import (
	"cmp"
	"crypto/sha256"
	"hash"
	"slices"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/wire"
)

// output implements service.Output, and gathers what one record makes the service send.
type output struct {
	executor *Executor
	asker    *sender // of the request being applied; nil during a notice
	touched  []*sender
	hash     hash.Hash
}

func (o *output) touch(s *sender) {
	if !s.touched {
		s.touched, s.sendFrom = true, s.remembered.End()
		o.touched = append(o.touched, s)
	}
}

func (o *output) Reply(data []byte) {
	if o.asker != nil {
		o.write(o.asker, o.asker.requests, data)
	}
}

func (o *output) Send(to service.SenderID, data []byte) {
	if s := o.sender(to); s != nil {
		o.write(s, 0, data)
	}
}

func (o *output) Answer(to service.SenderID, number uint64, data []byte) {
	if s := o.sender(to); s != nil {
		o.write(s, number, data)
	}
}

func (o *output) Refuse(to service.SenderID, number uint64, reason []byte) {
	o.Answer(to, number+stream.Refused, reason)
}

func (o *output) Delegate(d service.Delegation) error {
	return o.executor.panel.Delegate(o.executor.moment(), d)
}

func (o *output) NextPos() uint64 { return o.executor.nextMoment().Pos }

// Backlog is the bytes of output that a sender has not acknowledged.
func (o *output) Backlog(to service.SenderID) int {
	if s := o.sender(to); s != nil {
		return s.remembered.Len()
	}
	return 0
}

func (o *output) sender(id service.SenderID) *sender {
	if o.asker != nil && o.asker.id == id {
		return o.asker
	}
	return o.executor.senders[id]
}

func (o *output) write(s *sender, tag uint64, data []byte) {
	// Past a bound the stream simply ends, and the sender's expiry tells it so.
	if len(data) > service.MaxMessage || s.remembered.Len() > o.executor.state.Settings.OverflowedAt {
		s.broken = true
	}
	if s.broken {
		o.executor.overflowing = s.id
		return
	}
	o.touch(s)
	s.remembered.AppendFrame(tag, data)
}

func (o *output) Congested(to service.SenderID) bool {
	s := o.sender(to)
	if s == nil {
		return false
	}
	s.congested = s.congested || s.remembered.Len() >= o.executor.state.Settings.CongestedAt
	return s.congested
}

// collect returns the record's output, and adds it to the chain that is voted on:
// destinations, numbers and payloads, and nothing else (rule 14).
func (o *output) collect() (outputs []wire.Output) {
	if len(o.touched) == 0 {
		return nil
	}
	if o.hash == nil {
		o.hash = sha256.New()
	}
	e := o.executor
	o.hash.Reset()
	o.hash.Write(e.chain[:])
	slices.SortFunc(o.touched, func(a, b *sender) int { return cmp.Compare(a.id, b.id) })
	var scratch [64]byte
	for _, s := range o.touched {
		s.touched = false
		registered := e.state.Sender(s.id)
		if registered == nil {
			continue
		}
		from := max(s.sendFrom, s.remembered.Start())
		out := wire.Output{Sender: s.id, Ordered: registered.Ordered, Offset: from}
		out.Bytes = slices.Clone(s.remembered.Slice(from, s.remembered.End()))
		header := wire.AppendUint(wire.AppendUint(scratch[:0], out.Sender), out.Ordered)
		o.hash.Write(wire.AppendUint(wire.AppendUint(header, out.Offset), len(out.Bytes)))
		o.hash.Write(out.Bytes)
		outputs = append(outputs, out)
	}
	o.touched = o.touched[:0]
	copy(e.chain[:], o.hash.Sum(scratch[:0]))
	return outputs
}
