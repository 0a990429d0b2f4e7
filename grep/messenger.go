package grep

import (
	"bytes"
	"cmp"
	"context"
	"log/slog"
	"sync"

	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/stream"
)

// messenger carries the outboxes' parcels to other groups, and their receipts home (rule 20).
// It keeps nothing that matters: the router sends a parcel again until its receipt is logged.
type messenger struct {
	group, replica string
	groups         map[string]driver.StreamConfig
	logger         *slog.Logger
	markDeleted    func()
}

func newMessenger(cfg Config, markDeleted func()) *messenger {
	m := &messenger{
		group: cfg.Group, replica: cfg.Name, groups: map[string]driver.StreamConfig{},
		logger: cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)), markDeleted: markDeleted,
	}
	for name, where := range cfg.Groups {
		m.groups[name] = where.forStream()
	}
	return m
}

func (m *messenger) run(ctx context.Context, home driver.StreamConfig) {
	driver.KeepDialling(ctx, m.logger, func() error { return m.serve(ctx, home) })
}

func (m *messenger) serve(ctx context.Context, own driver.StreamConfig) error {
	home, err := driver.Dial(own)
	if err != nil {
		return err
	}
	defer home.Close()
	ctx, cancel := context.WithCancel(ctx)
	var carriers sync.WaitGroup
	defer carriers.Wait()
	defer cancel()

	routes := map[string]*route{}
	carry := func(group string, parcel []byte) {
		r := routes[group]
		if r == nil {
			where, known := m.groups[group]
			if !known {
				m.logger.Error("the service's requests to another group must wait; add it to Config.Groups", "group", group)
				return
			}
			r = &route{replica: m.replica, home: home, where: where, logger: m.logger.With("group", group), parcels: make(chan []byte, 1)}
			routes[group] = r
			carriers.Go(func() { driver.KeepDialling(ctx, r.logger, func() error { return r.serve(ctx) }) })
		}
		r.replace(parcel)
	}
	if err := sendSystem(ctx, home, router.Message{Op: router.OpAttach, Group: m.group, Replica: m.replica}); err != nil {
		return err
	}
	for {
		messages, err := home.Next(ctx)
		if err != nil {
			return err
		}
		for _, message := range messages {
			switch order, err := router.DecodeMessage(message.Data); {
			case err != nil:
				return err
			case order.Op == router.OpCarry:
				carry(order.Group, order.Body)
			case order.Op == router.OpDeleted:
				m.markDeleted()
			case order.Op == router.OpNamed && order.Group != m.group:
				m.logger.Warn("the group keeps the name that it was created with; correct Config.Group", "name", order.Group)
			}
		}
	}
}

func sendSystem(ctx context.Context, to *driver.Stream, m router.Message) error {
	return to.SendTagged(ctx, stream.TagSystem, [][]byte{m.Encode()})
}

// route leads to one other group. Each has its own goroutines, so a dead group holds up no other.
type route struct {
	replica string
	home    *driver.Stream
	where   driver.StreamConfig
	logger  *slog.Logger
	parcels chan []byte // holds the latest that has not been offered
}

// replace never blocks, since its calls do not overlap.
func (r *route) replace(parcel []byte) {
	select {
	case <-r.parcels:
	default:
	}
	r.parcels <- parcel
}

func (r *route) serve(ctx context.Context) error {
	away, err := driver.Dial(r.where)
	if err != nil {
		return err
	}
	defer away.Close()
	ctx, cancel := context.WithCancelCause(ctx)
	var reading sync.WaitGroup
	defer reading.Wait()
	defer cancel(nil)
	reading.Go(func() { cancel(r.bringReceipts(ctx, away)) })
	for offered := []byte(nil); ; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case parcel := <-r.parcels:
			if bytes.Equal(parcel, offered) && !away.Status().Serving { // The stream still has it.
				r.logger.Warn("another group is not serving, so the requests to it wait")
				continue
			}
			offered = parcel
			if err := sendSystem(ctx, away, router.Message{Op: router.OpOffer, Replica: r.replica, Body: parcel}); err != nil {
				cancel(err)
			}
		}
	}
}

func (r *route) bringReceipts(ctx context.Context, away *driver.Stream) error {
	for {
		messages, err := away.Next(ctx)
		if err != nil {
			return err
		}
		for _, message := range messages {
			if message.ReplyTo >= stream.Refused {
				_, reason := unpack(router.DecodeRefusal(message.Data))
				r.logger.Warn("another group does not take requests, so they wait", "reason", reason)
			} else if err := sendSystem(ctx, r.home, router.Message{Op: router.OpReceipt, Body: message.Data}); err != nil {
				return err
			}
		}
	}
}
