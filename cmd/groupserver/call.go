package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

func callCommand() *cobra.Command {
	var flags sessionFlags
	cmd := &cobra.Command{
		Use:   "call SERVICE DATA",
		Short: "Call a replicated program",
		Long: `Call a program that the replicas run with --service, and print the answer on which
a majority of them agree. JSON goes as it is, and other text as a JSON string.`,
		Example: `  groupserver call counter '{"add":2}'`,
		Args:    takes(2, 2),
	}
	flags.register(cmd)
	cmd.RunE = flags.inSession(func(ctx context.Context, c *client.Client, args []string) error {
		answer, err := c.Call(ctx, args[0], dataOf([]byte(args[1])))
		if err != nil {
			return err
		}
		return printLine(cmd.OutOrStdout(), answer.Bytes)
	})
	return cmd
}
