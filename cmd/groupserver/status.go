package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/endpoint"
)

const statusPoll = 50 * time.Millisecond

type statusOptions struct {
	adminFlags
	json bool
	wait time.Duration
}

func statusCommand() *cobra.Command {
	var o statusOptions
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the view and the state of each replica",
		Example: `  groupserver status
  groupserver status --wait 30s
  groupserver status --json | jq .view`,
		Args: takes(0, 0),
		RunE: work(o.run),
	}
	o.register(cmd)
	cmd.Flags().BoolVar(&o.json, "json", false, "print the JSON of /v1/status")
	cmd.Flags().DurationVar(&o.wait, "wait", 0, "wait up to this `DURATION` for every replica to be active, and fail otherwise")
	return cmd
}

func (o *statusOptions) run(cmd *cobra.Command, _ []string) error {
	status, err := o.fetch(cmd.Context())
	if err != nil {
		return err
	}
	if o.json {
		err = printLine(cmd.OutOrStdout(), bytes.TrimSpace(status.JSON))
	} else {
		err = printStatus(cmd.OutOrStdout(), status)
	}
	if err == nil && o.wait > 0 && !status.Whole() {
		return fmt.Errorf("not every replica is active after %v; the logs of the others say why", o.wait)
	}
	return err
}

func (o *statusOptions) fetch(ctx context.Context) (admin.Status, error) {
	deadline := time.Now().Add(o.wait)
	for {
		status, err := o.gateways.Status(ctx)
		if status.Whole() || !mayPass(err) || !time.Now().Before(deadline) {
			return status, err
		}
		select {
		case <-time.After(statusPoll):
		case <-ctx.Done():
			return status, context.Cause(ctx)
		}
	}
}

// mayPass is false for an error that waiting will not mend.
func mayPass(err error) bool {
	refused, ok := errors.AsType[*endpoint.Refused](err)
	return !ok || refused.Code != "unauthorized" && refused.Code != "forbidden"
}
