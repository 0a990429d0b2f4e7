package main

import (
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

func taskCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "task",
		Short: "Create, join, finish, cancel, renew or describe tasks",
		Example: `  groupserver task create search --until any --deadline 10m
  groupserver task join search
  groupserver task done search 42`,
	}, taskCreateCommand(), taskJoinCommand(), taskDoneCommand(), taskCancelCommand(), taskRenewCommand(), taskInfoCommand())
}

// until is the value of --until.
type until client.Until

func (u *until) Type() string { return "until" }

func (u *until) String() string {
	switch client.Until(*u) {
	case client.UntilAll:
		return "all"
	case client.UntilAny:
		return "any"
	}
	return strconv.Itoa(int(*u))
}

func (u *until) Set(text string) error {
	switch count, err := strconv.Atoi(text); {
	case text == "all":
		*u = until(client.UntilAll)
	case text == "any":
		*u = until(client.UntilAny)
	case err == nil && count > 0:
		*u = until(count)
	default:
		return errors.New("write all, any or a count from 1")
	}
	return nil
}

func taskCreateCommand() *cobra.Command {
	var s client.TaskSettings
	cmd := reporting(&cobra.Command{
		Use:   "create TASK",
		Short: "Start a task",
		Example: `  groupserver task create search --until any --deadline 10m
  groupserver task create shard-1 --parent search --lease 30s --agent ann`,
		Args: takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		return describeTask(c.CreateTask(ctx, args[0], s))
	})
	cmd.Flags().Var((*until)(&s.Until), "until", "end the task when `WHO` is done: all, any or a count of members")
	completeWith(cmd, "until", "all", "any")
	cmd.Flags().Var((*period)(&s.Deadline), "deadline", "end it after this `DURATION`")
	cmd.Flags().Var((*period)(&s.Lease), "lease", "end it unless the same --agent renews it within each `DURATION`")
	cmd.Flags().StringVar(&s.Parent, "parent", "", "end it with this `TASK`")
	return cmd
}

func taskJoinCommand() *cobra.Command {
	var (
		flags    reportFlags
		partners []string
	)
	cmd := &cobra.Command{
		Use:   "join TASK [DATA]",
		Short: "Be a member until the task ends, and show why it did",
		Long: `Be a member of a task, with DATA for others to see, and print the reason and the
results when it ends. This member is never done, so it holds up a task that waits for all.`,
		Example: `  groupserver task join search --json | jq .results
  groupserver task join search --partner ann`,
		Args: takes(1, 2),
	}
	flags.register(cmd)
	cmd.Flags().StringArrayVar(&partners, "partner", nil, "stop as orphaned when the last session of this `AGENT` ends; repeatable")
	cmd.RunE = flags.inSession(func(ctx context.Context, c *client.Client, args []string) error {
		if _, err := c.JoinTask(ctx, args[0], client.JoinTaskOptions{Data: optionalData(args), Partners: partners}); err != nil {
			return err
		}
		end, err := c.NextTermination(cmd.Context())
		if err != nil {
			return err
		}
		return flags.print(cmd, describeEnd(end))
	})
	return cmd
}

func taskDoneCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "done TASK [DATA]",
		Short:   "Join a task and be done at once, with DATA as the result",
		Example: "  groupserver task done search 42 --agent bob",
		Args:    takes(1, 2),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		if _, err := c.JoinTask(ctx, args[0], client.JoinTaskOptions{}); err != nil {
			return nil, err
		}
		return describeTask(c.FinishTask(ctx, args[0], optionalData(args)))
	})
}

func taskCancelCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "cancel TASK [DATA]",
		Short:   "End a task and its children, and give DATA to the members",
		Example: "  groupserver task cancel search",
		Args:    takes(1, 2),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		return describeTask(c.CancelTask(ctx, args[0], optionalData(args)))
	})
}

func taskRenewCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "renew TASK",
		Short:   "Start a task's lease anew, as the --agent that created it",
		Example: "  groupserver task renew shard-1 --agent ann",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		return describeTask(c.RenewTask(ctx, args[0]))
	})
}

func taskInfoCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "info TASK",
		Short:   "Show a task's state, with its members or results",
		Example: "  groupserver task info search --json | jq .state",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		r, err := describeTask(c.TaskInfo(ctx, args[0]))
		if err != nil || r.Reason != "" {
			return r, err
		}
		r.Members = []taskMemberReport{}
		for m, err := range c.TaskMembers(ctx, args[0]) {
			if err != nil {
				return nil, err
			}
			r.Members = append(r.Members, taskMemberReport{m.ID, m.Agent, m.Done, payloadOf(m.Data)})
		}
		return r, nil
	})
}
