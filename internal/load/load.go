// Package load publishes and reads events through the Go client, and measures what a group sustains.
package load

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/groupserver/groupserver/client"
)

// Config describes a load. The caller keeps it within the limits.
type Config struct {
	// Dial opens one session for each publisher and subscriber.
	Dial                    func(context.Context) (*client.Client, error)
	Publishers, Subscribers int
	// Size is the bytes of each event's data.
	Size int
	// Rate is events a second from all publishers together. Zero sends as fast as the group answers.
	Rate     int
	Duration time.Duration
	// Patience is how long the last answers and events may take, and the making and deleting of the channel. Zero sets no limit.
	Patience time.Duration
}

// Result is what was measured.
type Result struct {
	// Elapsed runs to the last answer.
	Elapsed time.Duration
	// Answers has the time to each publish's answer, and Deliveries to its arrival at each subscriber.
	Answers, Deliveries Histogram
	// Missed counts events that were trimmed before a subscriber had read them.
	Missed uint64
}

// run is one load under way. Its times count from start.
type run struct {
	Config
	channel string
	start   time.Time
	result  Result
}

// Run loads a new channel, and deletes it again even if ctx ends.
func Run(ctx context.Context, config Config) (_ *Result, err error) {
	r := &run{Config: config, channel: Prefix + rand.Text()}
	var clients []*client.Client
	defer func() { closeAll(clients) }()
	for range r.Publishers + r.Subscribers {
		c, err := r.Dial(ctx)
		if err != nil {
			return nil, err
		}
		clients = append(clients, c)
	}
	// The owner's session also publishes, so its deletion follows all else that it has sent.
	owner := clients[0]
	setup, cancel := r.patient(ctx, 0)
	defer cancel()
	_, err = owner.CreateChannel(setup, r.channel, client.ChannelSettings{MaxBytes: keptBytes, MaxAge: keptFor})
	if errors.Is(err, client.ErrRefused) {
		return nil, err
	}
	defer func() {
		closeAll(clients[1:]) // A publish that came after the deletion would make the channel anew.
		err = errors.Join(err, r.deleteChannel(ctx, owner))
	}()
	if err != nil {
		return nil, err
	}
	var subscriptions []*client.Subscription
	for _, c := range clients[r.Publishers:] {
		subscription, err := c.Subscribe(setup, client.Selection{Channel: r.channel})
		if err != nil {
			return nil, err
		}
		subscriptions = append(subscriptions, subscription)
	}
	return r.measure(ctx, clients[:r.Publishers], subscriptions)
}

func closeAll(clients []*client.Client) {
	var closing errgroup.Group
	for _, c := range clients {
		closing.Go(c.Close)
	}
	_ = closing.Wait() // Such a session is left to expire.
}

func (r *run) patient(ctx context.Context, work time.Duration) (context.Context, context.CancelFunc) {
	if r.Patience == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, work+r.Patience,
		fmt.Errorf("the group is over %v behind; lower the load, or see whether a majority is up", r.Patience))
}

func (r *run) deleteChannel(ctx context.Context, owner *client.Client) error {
	ctx, cancel := r.patient(context.WithoutCancel(ctx), 0)
	defer cancel()
	if err := owner.DeleteChannel(ctx, r.channel); err != nil && !errors.Is(err, client.ErrNotFound) {
		return fmt.Errorf("remove the load's events with 'groupserver channel delete %s', which has failed here: %w", r.channel, err)
	}
	return nil
}

func (r *run) measure(ctx context.Context, publishers []*client.Client, subscriptions []*client.Subscription) (*Result, error) {
	ctx, cancel := r.patient(ctx, r.Duration)
	defer cancel()
	r.start = time.Now()
	all, ctx := errgroup.WithContext(ctx)
	result := &r.result
	missed := make([]uint64, len(subscriptions))
	for i, subscription := range subscriptions {
		all.Go(func() error { return r.read(ctx, subscription, &missed[i]) })
	}
	all.Go(func() error {
		publishing, sendCtx := errgroup.WithContext(ctx)
		for i, c := range publishers {
			publishing.Go(func() error { return r.publish(sendCtx, c, i) })
		}
		if err := publishing.Wait(); err != nil {
			return err
		}
		result.Elapsed = max(time.Since(r.start), r.Duration)
		_, err := publishers[0].Publish(ctx, client.Message{Channel: r.channel, Key: lastKey, Data: 0})
		return err
	})
	if err := all.Wait(); err != nil {
		return nil, err
	}
	for _, n := range missed {
		result.Missed += n
	}
	return result, nil
}
