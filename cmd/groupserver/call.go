package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/agent"
)

type callOptions struct {
	sessionFlags
	agent   string
	timeout time.Duration
}

func callCommand() *cobra.Command {
	var o callOptions
	cmd := &cobra.Command{
		Use:   "call SERVICE DATA",
		Short: "Call a replicated program",
		Long: `Call a program that the replicas run with --service, and print the answer on which
a majority of them agree. JSON goes as it is, and other text as a JSON string.`,
		Example: `  groupserver call counter '{"add":2}'`,
		Args:    takes(2, 2),
		RunE:    work(o.run),
	}
	o.register(cmd)
	cmd.Flags().StringVar(&o.agent, "agent", "", "call under this `NAME`, not a generated one")
	cmd.Flags().DurationVar(&o.timeout, "timeout", 30*time.Second, "give up after waiting this `DURATION` for the answer; 0 never does")
	return cmd
}

func (o *callOptions) run(cmd *cobra.Command, args []string) error {
	ctx, cancel := withPatience(cmd.Context(), o.timeout)
	defer cancel()
	config := o.config(cmd)
	config.Agent = o.agent
	client, err := agent.Dial(ctx, config)
	if err != nil {
		return err
	}
	defer client.Close()
	answer, err := client.CallService(ctx, args[0], []byte(args[1]))
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("the call may or may not take effect: %w", err)
	}
	if err != nil {
		return err
	}
	return printLine(cmd.OutOrStdout(), answer)
}
