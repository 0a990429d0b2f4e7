// Package sender is a client of a group, with no I/O of its own. It registers
// through the log, sends its requests to all replicas as one numbered stream (rule
// 1), and puts the group's voted output back together, once each and in order.
package sender

import (
	"net/netip"
	"time"

	"github.com/groupserver/groupserver/internal/link"
	"github.com/groupserver/groupserver/internal/stream"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// Config connects a Sender.
type Config struct {
	Nonce     wire.Nonce // random, and new at each start
	Peers     []string   // the names that Network knows
	Home      string     // the replica to prefer for output, if any
	Network   link.Network
	Multicast netip.AddrPort // invalid where there is none
	Capacity  int            // bytes of datagrams that the socket can hold
}

// Message is one output of the group.
type Message struct {
	ReplyTo uint64 // the number of the request answered, from 1; zero if unasked; see stream.Refused
	Data    []byte
}

// Sender is one identity. Calls must not overlap.
type Sender struct {
	cfg     Config
	scratch []byte

	group   wire.GroupID
	id      wire.SenderID
	lease   time.Duration
	expired bool
	replicas

	requests     stream.Outbox
	renewAt      time.Duration
	strikes      int
	unicastUntil time.Duration

	output output
}

// New returns a sender that registers as soon as it is advanced.
func New(cfg Config) *Sender {
	return &Sender{cfg: cfg, replicas: replicas{servingAt: -timing.Never}, output: output{holeAt: timing.Never}}
}

// Send adds a request of at most service.MaxMessage bytes. It leaves at the next Advance.
func (s *Sender) Send(request []byte) { s.requests.AppendFrame(stream.TagRequest, request) }

// SendTagged is Send for any kind of frame.
func (s *Sender) SendTagged(tag uint64, body []byte) { s.requests.AppendFrame(tag, body) }

// Full reports that no more should be sent for now.
func (s *Sender) Full() bool { return s.requests.Len() >= maxUnconfirmed }

// Identity is zero until the sender has registered.
func (s *Sender) Identity() (wire.GroupID, wire.SenderID) { return s.group, s.id }

// Expired reports that the group has ended this identity for good (rule 23).
func (s *Sender) Expired() bool { return s.expired }

// Receive takes a datagram, and keeps no reference to it. Call Advance after a batch of them.
func (s *Sender) Receive(now time.Duration, from netip.AddrPort, datagram []byte) {
	h, message, err := wire.Decode(datagram)
	if report, ok := message.(*wire.Report); ok && report.Nonce == s.cfg.Nonce {
		s.onReport(now, h, report)
		return
	}
	if err != nil || h.Group != s.group || s.id == 0 {
		return
	}
	switch m := message.(type) {
	case *wire.Output:
		if m.Sender == s.id {
			s.confirm(now, m.Ordered)
			s.onOutput(now, from, m)
		}
	case *wire.Want:
		if m.Sender == s.id {
			s.requests.Resend(m.Spans, func(offset uint64, chunk []byte) { s.cfg.Network.Queue(from, s.encodeData(offset, chunk)) })
		}
	}
}

// confirm frees the requests that are committed.
func (s *Sender) confirm(now time.Duration, ordered uint64) {
	clean := s.requests.Timeouts() == 0
	if s.requests.Acknowledge(now, min(ordered, s.requests.Sent())) && clean {
		s.strikes = 0
	}
}

// Advance does all that the inputs so far, and the time, call for.
func (s *Sender) Advance(now time.Duration) {
	if s.expired {
		return
	}
	if now >= s.helloAt {
		s.sendHellos(now, false)
	}
	if s.id == 0 {
		return
	}
	s.logAcknowledgement(now)
	if now >= s.requests.Deadline() {
		s.noteTimeout(now)
		s.requests.Expire(now, s.unicastData)
	}
	emit := s.unicastData
	if s.multicasts(now) {
		emit = s.multicastData
	}
	s.requests.Send(now, s.requests.Start()+uint64(s.window), emit)
	s.sendReceipt(now)
}

// Deadline is when Advance must next be called.
func (s *Sender) Deadline() time.Duration {
	if s.expired {
		return timing.Never
	}
	if s.id == 0 {
		return s.helloAt
	}
	return min(s.helloAt, s.renewAt, s.requests.Deadline(), s.output.receiptAt.At(), s.output.holeAt)
}

// Leave asks the group to expire this sender now. If that is lost, its lease ends it later.
func (s *Sender) Leave(now time.Duration) {
	if s.id != 0 && !s.expired {
		s.sendHellos(now, true)
	}
	s.expired = true
}

func (s *Sender) multicasts(now time.Duration) bool {
	return s.cfg.Multicast.IsValid() && !s.ringOnUnicast && now >= s.unicastUntil
}

func (s *Sender) noteTimeout(now time.Duration) {
	if s.requests.Timeouts() > 0 || !s.multicasts(now) {
		return
	}
	if s.strikes++; s.strikes >= maxStrikes {
		s.strikes, s.unicastUntil = 0, now+unicastFor
	}
}

func (s *Sender) encode(message wire.Message) []byte {
	s.scratch = wire.Encode(s.scratch, wire.Header{Group: s.group, From: uint64(s.cfg.Nonce)}, message)
	return s.scratch
}

func (s *Sender) encodeData(offset uint64, chunk []byte) []byte {
	return s.encode(&wire.Data{Sender: s.id, Received: s.output.received(), Offset: offset, Bytes: chunk})
}

func (s *Sender) unicastData(offset uint64, chunk []byte) {
	datagram := s.encodeData(offset, chunk)
	for _, addr := range s.targets {
		s.cfg.Network.Queue(addr, datagram)
	}
	s.output.told = s.output.received()
}

func (s *Sender) multicastData(offset uint64, chunk []byte) {
	s.cfg.Network.Queue(s.cfg.Multicast, s.encodeData(offset, chunk))
	s.output.told = s.output.received()
}
