package main

import (
	"context"
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

type subOptions struct {
	sessionFlags
	after          optionalNumber
	count, printed uint64
}

func subCommand() *cobra.Command {
	var o subOptions
	cmd := &cobra.Command{
		Use:   "sub CHANNEL",
		Short: "Print the events of a channel or a pattern, one a line",
		Long: `Print a channel's events as JSON, one a line. In a pattern, * stands for one part
of a name and > for the rest. After a lost connection sub carries on behind the last
event printed, so none is skipped or repeated.`,
		Example: `  groupserver sub news
  groupserver sub news --after 0 --count 10 | jq .data
  groupserver sub 'sensors.*.heat'
  groupserver sub '$agent.alice' --agent alice`,
		Args: takes(1, 1),
		RunE: work(o.run),
	}
	o.register(cmd)
	cmd.Flags().Var(&o.after, "after", "start behind offset `N`, or for a pattern behind that pos; 0 gives the whole history")
	cmd.Flags().Uint64Var(&o.count, "count", 0, "exit after `N` events")
	return cmd
}

func (o *subOptions) run(cmd *cobra.Command, args []string) (err error) {
	rest := client.Selection{Channel: args[0], After: o.after.value}
	// A reader needs nothing of its session, so it outlasts one that expires while it is away.
	for again := true; again; again = lapsed(err) {
		err = o.follow(cmd.Context(), cmd.OutOrStdout(), &rest)
	}
	if cmd.Context().Err() != nil {
		return nil // A signal is the usual way for sub to end.
	}
	return err
}

// follow prints events for as long as one session lasts, and leaves in rest what it has not printed.
func (o *subOptions) follow(ctx context.Context, out io.Writer, rest *client.Selection) error {
	c, err := o.dial(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	subscribing, cancel := withPatience(ctx, o.timeout)
	defer cancel()
	events, err := c.Subscribe(subscribing, *rest)
	if err != nil {
		return err
	}
	defer func() { *rest = events.Remaining() }()
	for err == nil && (o.count == 0 || o.printed < o.count) {
		err = o.printNext(ctx, out, events)
	}
	return err
}

func (o *subOptions) printNext(ctx context.Context, out io.Writer, events *client.Subscription) error {
	event, err := events.Next(ctx)
	if gap, ok := errors.AsType[*client.GapError](err); ok {
		return printJSON(out, struct {
			Op      string `json:"op"`
			Channel string `json:"channel,omitzero"`
			First   uint64 `json:"first,omitzero"`
			Last    uint64 `json:"last,omitzero"`
		}{"gap", gap.Channel, gap.First, gap.Last})
	}
	if err != nil {
		return err
	}
	o.printed++
	return printLine(out, []byte(event.String()))
}
