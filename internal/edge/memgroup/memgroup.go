// Package memgroup runs the built-in service in memory, as a group would but with
// no replicas, for the tests of gateways. It is not safe for concurrent use.
package memgroup

import (
	"bytes"
	"time"

	"github.com/groupserver/groupserver/internal/disk/memdisk"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
)

// Group applies requests at once, and keeps each sender's output until it is taken.
type Group struct {
	hub       *hub.Hub
	now       service.Moment
	outputs   map[service.SenderID][][]byte
	congested map[service.SenderID]bool
	services  map[string]bool
	calls     []service.Delegation
}

// New returns a group with an empty hub. Like its methods, it panics if the hub fails.
func New(opts hub.Options) *Group {
	g := &Group{
		hub:       hub.New(memdisk.New(), opts),
		now:       service.Moment{Time: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)},
		outputs:   map[service.SenderID][][]byte{},
		services:  map[string]bool{},
		congested: map[service.SenderID]bool{},
	}
	must(g.hub.Restore(nil))
	return g
}

// Apply runs one request of a sender.
func (g *Group) Apply(sender service.SenderID, request []byte) {
	g.now.Pos++
	must(g.hub.Apply(service.Request{Moment: g.now, Sender: sender, Data: request}, output{Group: g, sender: sender}))
}

// Take returns the messages for a sender since the last call.
func (g *Group) Take(sender service.SenderID) [][]byte {
	messages := g.outputs[sender]
	delete(g.outputs, sender)
	return messages
}

// Congest has the group report a sender as congested until Drain.
func (g *Group) Congest(sender service.SenderID) { g.congested[sender] = true }

// Drain tells the hub that a sender has caught up.
func (g *Group) Drain(sender service.SenderID) {
	delete(g.congested, sender)
	g.notify(service.SenderDrained, sender)
}

// Expire tells the hub that a sender is gone.
func (g *Group) Expire(sender service.SenderID) { g.notify(service.SenderExpired, sender) }

// Advance lets group time pass.
func (g *Group) Advance(d time.Duration) {
	g.now.Time, g.now.Elapsed = g.now.Time.Add(d), g.now.Elapsed+d
	g.notify(service.Tick, 0)
}

func (g *Group) notify(kind service.NoticeKind, sender service.SenderID) {
	g.Observe(service.Notice{Kind: kind, Sender: sender})
}

// Observe gives the hub a notice, at the next position.
func (g *Group) Observe(notice service.Notice) {
	g.now.Pos++
	notice.Moment = g.now
	must(g.hub.Observe(notice, output{Group: g, sender: notice.Sender}))
}

// Host admits calls to a service of that name. They wait until they are taken.
func (g *Group) Host(name string) { g.services[name] = true }

// TakeCalls returns the calls admitted since it was last called. Observe brings their answers.
func (g *Group) TakeCalls() []service.Delegation {
	calls := g.calls
	g.calls = nil
	return calls
}

type output struct {
	service.Output // for the methods that the hub does not use
	*Group
	sender service.SenderID
}

func (o output) Reply(data []byte) { o.Send(o.sender, data) }

func (o output) Send(to service.SenderID, data []byte) {
	o.outputs[to] = append(o.outputs[to], bytes.Clone(data))
}

func (o output) Delegate(d service.Delegation) error {
	if !o.services[d.Guest] {
		return service.ErrUnknownGuest
	}
	d.Data, d.Ticket = bytes.Clone(d.Data), bytes.Clone(d.Ticket)
	o.calls = append(o.calls, d)
	return nil
}

func (o output) NextPos() uint64 {
	o.now.Pos++
	return o.now.Pos
}

func (o output) Congested(to service.SenderID) bool { return o.congested[to] }

func must(err error) {
	if err != nil {
		panic("memgroup: " + err.Error())
	}
}
