package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

func agentCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:     "agent",
		Short:   "End an agent's sessions",
		Example: "  groupserver agent end bob --token-file ops.token",
	}, agentEndCommand())
}

func agentEndCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:   "end NAME",
		Short: "End all of an agent's sessions",
		Long: `End all of an agent's sessions, with their ephemeral names and memberships. With a secret
this needs an admin's token. The agent can come back for as long as its own token is valid.`,
		Example: "  groupserver agent end bob --token-file ops.token",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		ended, err := c.EndAgent(ctx, args[0])
		return agentReport{args[0], ended}, err
	})
}

type agentReport struct {
	Agent string `json:"agent"`
	Count int    `json:"count"`
}

func (r agentReport) printText(out io.Writer) {
	row(out, "Agent:", r.Agent)
	row(out, "Sessions ended:", r.Count)
}
