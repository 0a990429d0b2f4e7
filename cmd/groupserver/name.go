package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

func nameCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "name",
		Short: "Bind, look up or unbind names",
		Example: `  groupserver name bind printer '{"room":4}'
  groupserver name lookup printer
  groupserver sub '$name.printer'`,
	}, nameBindCommand(), nameLookupCommand(), nameUnbindCommand())
}

type bindOptions struct {
	reportFlags
	ifVersion optionalNumber
	ephemeral bool
}

func nameBindCommand() *cobra.Command {
	var o bindOptions
	cmd := &cobra.Command{
		Use:   "bind NAME [DATA]",
		Short: "Make a name stand for data",
		Long: `Make a name stand for DATA, and print the binding with its new version. With
--ephemeral the command keeps running, and the binding ends with it.`,
		Example: `  groupserver name bind printer '{"room":4}'
  groupserver name bind leader host-a --if-version 0 --ephemeral`,
		Args: takes(1, 2),
	}
	o.register(cmd)
	cmd.Flags().Var(&o.ifVersion, "if-version", "bind only if the name has version `N`; 0 stands for an unbound name")
	cmd.Flags().BoolVar(&o.ephemeral, "ephemeral", false, "keep running until a signal, and then end the binding")
	cmd.RunE = o.inSession(func(ctx context.Context, c *client.Client, args []string) error {
		b, err := c.Bind(ctx, args[0], optionalData(args), client.BindOptions{IfVersion: o.ifVersion.value, Ephemeral: o.ephemeral})
		if err != nil {
			return err
		}
		if err := o.print(cmd, describeBinding(b)); err != nil || !o.ephemeral {
			return err
		}
		select {
		case <-cmd.Context().Done():
			return c.Close()
		case <-c.Done():
			return fmt.Errorf("the binding is lost: %w", c.Err())
		}
	})
	return cmd
}

func nameLookupCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "lookup NAME",
		Short:   "Show what a name stands for",
		Example: "  groupserver name lookup printer --json | jq .data",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		b, err := c.Lookup(ctx, args[0])
		return describeBinding(b), err
	})
}

func nameUnbindCommand() *cobra.Command {
	var ifVersion optionalNumber
	cmd := reporting(&cobra.Command{
		Use:     "unbind NAME",
		Short:   "End a name's binding, and show what it was",
		Example: "  groupserver name unbind printer --if-version 12",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		b, err := c.Unbind(ctx, args[0], client.UnbindOptions{IfVersion: ifVersion.value})
		return describeBinding(b), err
	})
	cmd.Flags().Var(&ifVersion, "if-version", "unbind only if the name has version `N`")
	return cmd
}

type bindingReport struct {
	Name      string `json:"name"`
	Version   uint64 `json:"version"`
	Agent     string `json:"agent"`
	Ephemeral bool   `json:"ephemeral"`
	payload
}

func describeBinding(b client.Binding) bindingReport {
	return bindingReport{b.Name, b.Version, b.Agent, b.Ephemeral, payloadOf(b.Data)}
}

func (r bindingReport) printText(out io.Writer) {
	row(out, "Name:", r.Name)
	row(out, "Version:", r.Version)
	row(out, "Agent:", r.Agent)
	row(out, "Ephemeral:", r.Ephemeral)
	row(out, "Data:", r.cell())
}
