package main

import (
	"bytes"
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/agent"
)

type subOptions struct {
	sessionFlags
	after uint64
	count uint64
}

func subCommand() *cobra.Command {
	var o subOptions
	cmd := &cobra.Command{
		Use:   "sub CHANNEL",
		Short: "Print a channel's events, one a line",
		Long: `Print a channel's events as JSON, one a line. After a lost connection it
carries on behind the last event printed, so none is skipped or repeated.`,
		Example: `  groupserver sub news
  groupserver sub news --after 0 --count 10 | jq .data`,
		Args: takes(1, 1),
		RunE: work(func(cmd *cobra.Command, args []string) error {
			if err := o.run(cmd, args[0]); cmd.Context().Err() == nil {
				return err
			}
			return nil // A signal is the usual way for sub to end.
		}),
	}
	o.register(cmd)
	cmd.Flags().Uint64Var(&o.after, "after", 0, "start behind offset `N`, not with the next event; 0 gives the whole history")
	cmd.Flags().Uint64Var(&o.count, "count", 0, "exit after `N` events")
	return cmd
}

func (o *subOptions) run(cmd *cobra.Command, channel string) error {
	ctx := cmd.Context()
	client, err := agent.Dial(ctx, o.config(cmd))
	if err != nil {
		return err
	}
	defer client.Close()
	var after *uint64
	if cmd.Flags().Changed("after") {
		after = &o.after
	}
	if _, err := client.Subscribe(ctx, channel, after); err != nil {
		return err
	}
	for printed := uint64(0); o.count == 0 || printed < o.count; {
		event, err := client.Next(ctx)
		if err != nil {
			return err
		}
		if err := printLine(cmd.OutOrStdout(), event.Frame); err != nil {
			return err
		}
		if event.Op == "event" {
			printed++
		}
	}
	return nil
}

// printLine leaves a frame as it is, unless its data was published with line breaks between the tokens.
func printLine(out io.Writer, frame []byte) error {
	var line bytes.Buffer
	if !bytes.ContainsAny(frame, "\r\n") {
		line.Write(frame)
	} else if err := json.Compact(&line, frame); err != nil {
		return err
	}
	line.WriteByte('\n')
	_, err := line.WriteTo(out)
	return err
}
