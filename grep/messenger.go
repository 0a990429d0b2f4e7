package grep

import (
	"bytes"
	"context"
	"log/slog"
	"sync"

	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/stream"
)

// serveAsMessenger carries the outboxes' parcels to other groups, and their receipts home (rule 20).
// It keeps nothing that matters: the router sends a parcel again until its receipt is logged.
func (m *Member) serveAsMessenger(ctx context.Context) error {
	home, err := DialStream(m.clientConfig())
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
			where, known := m.cfg.Groups[group]
			if !known {
				m.cfg.Logger.Error("the service's requests to another group must wait; add it to Config.Groups", "group", group)
				return
			}
			r = &route{replica: m.cfg.Name, home: home, where: where, logger: m.cfg.Logger.With("group", group), parcels: make(chan []byte, 1)}
			routes[group] = r
			carriers.Go(func() { keepDialling(ctx, r.logger, func() error { return r.serve(ctx) }) })
		}
		r.replace(parcel)
	}
	if err := home.sendSystem(ctx, router.Message{Op: router.OpAttach, Group: m.cfg.Group, Replica: m.cfg.Name}); err != nil {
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
			case order.Op == router.OpNamed && order.Group != m.cfg.Group:
				m.cfg.Logger.Warn("the group keeps the name that it was created with; correct Config.Group", "name", order.Group)
			}
		}
	}
}

func (c *Stream) sendSystem(ctx context.Context, m router.Message) error {
	return c.sendTagged(ctx, stream.TagSystem, [][]byte{m.Encode()})
}

// route leads to one other group. Each has its own goroutines, so a dead group holds up no other.
type route struct {
	replica string
	home    *Stream
	where   ClientConfig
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
	away, err := DialStream(r.where)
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
			if err := away.sendSystem(ctx, router.Message{Op: router.OpOffer, Replica: r.replica, Body: parcel}); err != nil {
				cancel(err)
			}
		}
	}
}

func (r *route) bringReceipts(ctx context.Context, away *Stream) error {
	for {
		messages, err := away.Next(ctx)
		if err != nil {
			return err
		}
		for _, message := range messages {
			if message.ReplyTo >= stream.Refused {
				_, reason := unpack(router.DecodeRefusal(message.Data))
				r.logger.Warn("another group does not take requests, so they wait", "reason", reason)
			} else if err := r.home.sendSystem(ctx, router.Message{Op: router.OpReceipt, Body: message.Data}); err != nil {
				return err
			}
		}
	}
}
