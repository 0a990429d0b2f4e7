package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
)

func memberCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "member",
		Short: "List or change the replicas of a running group",
		Example: `  groupserver member list
  groupserver member add d=127.0.0.1:7404
  groupserver member remove a`,
	}, memberAddCommand(), memberRemoveCommand(), memberListCommand())
}

// changeFlags are those of the commands that change the roster.
type changeFlags struct {
	adminFlags
	timeout time.Duration
}

func (f *changeFlags) register(cmd *cobra.Command) {
	f.adminFlags.register(cmd)
	cmd.Flags().DurationVar(&f.timeout, "timeout", time.Minute, "give up after waiting this `DURATION` for an answer; 0 never does")
}

// apply makes a change, and prints done once the group has recorded it.
func (f *changeFlags) apply(cmd *cobra.Command, done string, change func(context.Context) error) error {
	ctx, cancel := withPatience(cmd.Context(), f.timeout)
	defer cancel()
	if err := change(ctx); err != nil {
		if ctx.Err() != nil {
			return fmt.Errorf("the change may or may not be recorded: %w", context.Cause(ctx))
		}
		return err
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), harmless(done))
	return err
}

func memberAddCommand() *cobra.Command {
	var (
		flags changeFlags
		peer  grep.Peer
	)
	cmd := &cobra.Command{
		Use:   "add NAME=HOST:PORT",
		Short: "Add a replica",
		Long: `Add a replica, and return once the change is recorded. Start the replica itself
with 'serve --join' and a --peers list that has the whole group and its own entry.`,
		Example: "  groupserver member add d=127.0.0.1:7404",
		Args: cobra.MatchAll(takes(1, 1), func(_ *cobra.Command, args []string) (err error) {
			peer, err = parsePeer(args[0])
			return err
		}),
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			done := fmt.Sprintf("Added %s. Put %[1]s=%s in every --peers list for its next start.", peer.Name, peer.Addr)
			return flags.apply(cmd, done, func(ctx context.Context) error {
				return flags.gateways.AddMember(ctx, peer.Name, peer.Addr)
			})
		}),
	}
	flags.register(cmd)
	return cmd
}

func memberRemoveCommand() *cobra.Command {
	var flags changeFlags
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a replica, running or not",
		Example: "  groupserver member remove a",
		Args:    takes(1, 1),
		RunE: work(func(cmd *cobra.Command, args []string) error {
			return flags.apply(cmd, "Removed "+args[0]+".", func(ctx context.Context) error {
				return flags.gateways.RemoveMember(ctx, args[0])
			})
		}),
	}
	flags.register(cmd)
	return cmd
}

func memberListCommand() *cobra.Command {
	var flags adminFlags
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the replicas",
		Example: "  groupserver member list",
		Args:    takes(0, 0),
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			status, err := flags.gateways.Status(cmd.Context())
			if err != nil {
				return err
			}
			if !status.Serving {
				fmt.Fprintln(cmd.ErrOrStderr(), "groupserver: this gateway hears no working majority, so the list may be out of date")
			}
			table := newTable(cmd.OutOrStdout())
			fmt.Fprintln(table, "REPLICA\tADDRESS\tSTATE")
			for _, r := range status.Replicas {
				row(table, r.Name, orDash(r.Addr), r.State)
			}
			return table.Flush()
		}),
	}
	flags.register(cmd)
	return cmd
}
