package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/agent"
)

// maxUnprinted is how many lines pub reads ahead of the offsets that it has printed.
const maxUnprinted = 1024

type pubOptions struct {
	sessionFlags
	agent   string
	timeout time.Duration
}

func pubCommand() *cobra.Command {
	var o pubOptions
	cmd := &cobra.Command{
		Use:   "pub CHANNEL [DATA]",
		Short: "Publish an event, or each line of standard input",
		Long: `Publish DATA, or else each line of standard input, and print each event's offset.
JSON goes as it is, and other text as a JSON string. The exit status is 0 only once
every event is stored.`,
		Example: `  groupserver pub news '{"text":"hello"}'
  groupserver pub news 'plain text'
  seq 1000 | groupserver pub numbers --url ws://127.0.0.1:7400,ws://127.0.0.1:7410`,
		Args: takes(1, 2),
		RunE: work(o.run),
	}
	o.register(cmd)
	cmd.Flags().StringVar(&o.agent, "agent", "", "publish under this `NAME`, not a generated one")
	cmd.Flags().DurationVar(&o.timeout, "timeout", 30*time.Second, "give up after waiting this `DURATION` for an answer; 0 never does")
	return cmd
}

// pending is a publish under way, or the error that ended the input.
type pending struct {
	call *agent.Call
	err  error
}

func (o *pubOptions) run(cmd *cobra.Command, args []string) error {
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	config := o.config(cmd)
	config.Agent = o.agent
	dialing, cancelDial := withPatience(ctx, o.timeout)
	defer cancelDial()
	client, err := agent.Dial(dialing, config)
	if err != nil {
		return err
	}
	defer client.Close()
	publish := func(data []byte) pending {
		call, err := client.Publish(ctx, args[0], data)
		return pending{call, err}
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
	put := func(p pending) bool {
		select {
		case queue <- p:
			return p.err == nil
		case <-ctx.Done():
			return false
		}
	}
	lines := bufio.NewScanner(input)
	lines.Buffer(nil, agent.MaxData+len("\r\n"))
	for lines.Scan() {
		if !put(publish(lines.Bytes())) {
			return
		}
	}
	if err := lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		put(pending{err: fmt.Errorf("it is over the limit of %d bytes; split it", agent.MaxData)})
	} else if err != nil {
		put(pending{err: err})
	}
}

func (o *pubOptions) printOffsets(ctx context.Context, out *bufio.Writer, queue <-chan pending) error {
	for line := 1; ctx.Err() == nil; line++ {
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
				return fmt.Errorf("line %d: %w", line, err)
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
	offset, err := p.call.Wait(ctx)
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("the event may or may not be published: %w", err)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(out, offset)
	return err
}

// withPatience applies --timeout to one wait for the group.
func withPatience(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout <= 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, timeout,
		fmt.Errorf("timeout: no answer in %v; 'groupserver status' shows whether a majority is up", timeout))
}
