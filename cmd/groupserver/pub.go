package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

// maxUnprinted is how many lines pub reads ahead of the offsets that it has printed.
const maxUnprinted = 1024

type pubOptions struct {
	sessionFlags
	key      string
	lifetime time.Duration
	ifOffset optionalNumber
}

func pubCommand() *cobra.Command {
	var o pubOptions
	cmd := &cobra.Command{
		Use:   "pub CHANNEL [DATA]",
		Short: "Publish an event, or each line of standard input",
		Long: `Publish DATA, or else each line of standard input, and print each event's offset.
JSON goes as it is, and other text as a JSON string. Blank lines are passed over.
The exit status is 0 only once every event is stored. A causal channel stores
none and has no offsets, so 0 is printed for each that the gateway has taken.`,
		Example: `  groupserver pub news '{"text":"hello"}'
  groupserver pub news 'plain text'
  groupserver pub prices 17 --key apples --lifetime 1h
  groupserver pub news hello --url udp://239.255.74.2:7402 --interface eth0
  seq 1000 | groupserver pub numbers --url ws://127.0.0.1:7400,ws://127.0.0.1:7410`,
		Args: cobra.MatchAll(takes(1, 2), func(_ *cobra.Command, args []string) error {
			if o.ifOffset.value != nil && len(args) == 1 {
				return errors.New("--if-offset is for one event; give its DATA as an argument")
			}
			return nil
		}),
		RunE: work(o.run),
	}
	o.register(cmd)
	cmd.Flags().StringVar(&o.key, "key", "", "supersede the channel's older events with this `KEY`")
	cmd.Flags().Var((*period)(&o.lifetime), "lifetime", "keep each event for this `DURATION` at most")
	cmd.Flags().Var(&o.ifOffset, "if-offset", "publish only if the channel's last offset is `N`")
	return cmd
}

// pending is a publish under way, or the error that ended the input.
type pending struct {
	call *client.Pending
	err  error
	line int // of the input
}

func (o *pubOptions) run(cmd *cobra.Command, args []string) error {
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	c, err := o.dial(ctx)
	if err != nil {
		return err
	}
	var current atomic.Pointer[client.Client]
	current.Store(c)
	defer func() { current.Load().Close() }()
	publish := func(text []byte) pending {
		if lapsed(current.Load().Err()) { // The input may be idle for longer than a session lasts.
			renewed, err := o.dial(ctx)
			if err != nil {
				return pending{err: err}
			}
			current.Store(renewed)
		}
		call, err := current.Load().PublishAsync(ctx, o.message(args[0], text))
		return pending{call: call, err: err}
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	if len(args) == 2 {
		err = o.printOffset(ctx, out, publish([]byte(args[1])))
	} else {
		queue := make(chan pending, maxUnprinted)
		go publishLines(ctx, cmd.InOrStdin(), publish, queue)
		err = o.printOffsets(ctx, out, queue)
	}
	return errors.Join(err, out.Flush())
}

// publishLines stops at the first error, which it queues in that line's place.
func publishLines(ctx context.Context, input io.Reader, publish func([]byte) pending, queue chan<- pending) {
	defer close(queue)
	lines := newLineReader(input)
	for {
		text, err := lines.next()
		if errors.Is(err, io.EOF) {
			return
		}
		p := pending{err: err}
		if err == nil {
			p = publish(text)
		}
		p.line = lines.number
		select {
		case queue <- p:
		case <-ctx.Done():
			return
		}
		if p.err != nil {
			return
		}
	}
}

func (o *pubOptions) printOffsets(ctx context.Context, out *bufio.Writer, queue <-chan pending) error {
	for ctx.Err() == nil {
		if len(queue) == 0 {
			if err := out.Flush(); err != nil {
				return err
			}
		}
		select {
		case p, more := <-queue:
			if !more {
				return context.Cause(ctx) // An interruption closes the queue too.
			}
			if err := o.printOffset(ctx, out, p); err != nil {
				return fmt.Errorf("line %d: %w", p.line, err)
			}
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

func (o *pubOptions) printOffset(ctx context.Context, out *bufio.Writer, p pending) error {
	if p.err != nil {
		return p.err
	}
	select {
	case <-p.call.Done():
	default:
		if err := out.Flush(); err != nil {
			return err
		}
		var cancel context.CancelFunc
		ctx, cancel = withPatience(ctx, o.timeout)
		defer cancel()
	}
	receipt, err := p.call.Wait(ctx)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, receipt.Offset)
	return err
}

func (o *pubOptions) message(channel string, text []byte) client.Message {
	return client.Message{Channel: channel, Data: dataOf(text), Key: o.key, TTL: o.lifetime, IfOffset: o.ifOffset.value}
}
