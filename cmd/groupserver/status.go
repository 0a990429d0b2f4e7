package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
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

func printStatus(out io.Writer, status admin.Status) error {
	table := newTable(out)
	row(table, "Serving:", describeService(status))
	row(table, "View:", describeView(status.View))
	row(table, "Transport:", orDash(status.Transport))
	fmt.Fprintln(table, "\nREPLICA\tADDRESS\tSTATE\tDATA\tBAD DATAGRAMS\tLAST DIAGNOSIS")
	for _, r := range status.Replicas {
		row(table, r.Name, orDash(r.Addr), r.State, describeData(r), r.Dropped, describeDiagnosis(r.Diagnosis))
	}
	return table.Flush()
}

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

func describeService(status admin.Status) string {
	if !status.Serving {
		return "no: this gateway hears no working majority, and what follows may be out of date"
	}
	active := 0
	for _, r := range status.Replicas {
		if status.Active(r.Name) {
			active++
		}
	}
	return fmt.Sprintf("yes, with %d of %d replicas active", active, len(status.Replicas))
}

func describeView(view admin.View) string {
	if len(view.Members) == 0 {
		return "none yet"
	}
	text := fmt.Sprintf("%d has %s", view.Epoch, strings.Join(view.Members, ", "))
	if view.Cause != "" {
		text += " (" + view.Cause + ")"
	}
	return text
}

func describeData(r admin.Replica) string {
	if r.Verified {
		return "verified"
	}
	return "unverified"
}

func describeDiagnosis(d *admin.Diagnosis) string {
	if d == nil {
		return "-"
	}
	return fmt.Sprintf("%s at position %d (%d in all)", d.Reason, d.Pos, d.Count)
}
