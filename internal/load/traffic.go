package load

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/groupserver/groupserver/client"
)

const (
	// stampDigits begin an event's string: the nanoseconds from the start to its sending, in hexadecimal.
	stampDigits = 16
	// lastKey marks the event that follows all the measured ones.
	lastKey = "last"
)

type sent struct {
	pending *client.Pending
	at      time.Duration
}

// publish is the work of publisher number index.
func (r *run) publish(ctx context.Context, c *client.Client, index int) error {
	both, ctx := errgroup.WithContext(ctx)
	queue, room := make(chan sent, inFlight), make(chan struct{}, inFlight)
	both.Go(func() error {
		for s := range queue {
			if _, err := s.pending.Wait(ctx); err != nil {
				return err
			}
			r.result.Answers.add(time.Since(r.start) - s.at)
			<-room
		}
		return nil
	})
	both.Go(func() error {
		defer close(queue)
		data := bytes.Repeat([]byte{'x'}, r.Size)
		pace := pacer{start: r.start, rate: r.Rate, end: r.Duration}
		for n := index; ; n += r.Publishers {
			select {
			case room <- struct{}{}:
			case <-ctx.Done():
				return context.Cause(ctx)
			}
			at, more := pace.await(ctx, n)
			if !more {
				return context.Cause(ctx)
			}
			data[r.Size-1] = '"'
			copy(data, fmt.Sprintf(`"%0*x`, stampDigits, int64(at)))
			pending, err := c.PublishAsync(ctx, client.Message{Channel: r.channel, Data: json.RawMessage(data)})
			if err != nil {
				return err
			}
			queue <- sent{pending, at}
		}
	})
	return both.Wait()
}

// pacer says when each event is to be sent.
type pacer struct {
	start  time.Time
	rate   int
	end    time.Duration
	wokeAt time.Duration
}

// await returns the time from which event n's latency counts, or false once the load is over. That is when
// it was due, so a group that holds publishers up is charged for the wait. A timer's own lateness is left out.
func (p *pacer) await(ctx context.Context, n int) (at time.Duration, more bool) {
	now := time.Since(p.start)
	if p.rate == 0 {
		return now, now < p.end
	}
	due := time.Duration(float64(n) / float64(p.rate) * float64(time.Second))
	if max(now, due) >= p.end {
		return 0, false
	}
	if due > now {
		select {
		case <-time.After(due - now):
		case <-ctx.Done():
			return 0, false
		}
		p.wokeAt = time.Since(p.start)
	}
	return max(due, p.wokeAt), true
}

func (r *run) read(ctx context.Context, subscription *client.Subscription, missed *uint64) error {
	for {
		event, err := subscription.Next(ctx)
		if gap, ok := errors.AsType[*client.GapError](err); ok {
			*missed += gap.Last - gap.First + 1
			continue
		}
		if err != nil || event.Key == lastKey {
			return err
		}
		data := event.Data.Bytes
		if len(data) != r.Size {
			return fmt.Errorf("%s has published to %s too; leave that channel to the load", event.Sender, r.channel)
		}
		at, err := strconv.ParseInt(string(data[1:1+stampDigits]), 16, 64)
		if err != nil {
			return err
		}
		r.result.Deliveries.add(time.Since(r.start) - time.Duration(at))
	}
}
