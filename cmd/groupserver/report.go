package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

// report is what a command found or did. Its exported fields are what --json prints.
type report interface {
	// printText writes for people. Cells that tabs separate are aligned.
	printText(out io.Writer)
}

// reporting completes a command that makes a few requests and prints one report.
func reporting(cmd *cobra.Command, ask func(ctx context.Context, c *client.Client, args []string) (report, error)) *cobra.Command {
	var flags reportFlags
	flags.register(cmd)
	cmd.RunE = flags.inSession(func(ctx context.Context, c *client.Client, args []string) error {
		r, err := ask(ctx, c, args)
		if err != nil {
			return err
		}
		return flags.print(cmd, r)
	})
	return cmd
}

type reportFlags struct {
	sessionFlags
	json bool
}

func (f *reportFlags) register(cmd *cobra.Command) {
	f.sessionFlags.register(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print one line of JSON")
}

func (f *reportFlags) print(cmd *cobra.Command, r report) error {
	if f.json {
		return printJSON(cmd.OutOrStdout(), r)
	}
	table := newTable(cmd.OutOrStdout())
	r.printText(table)
	return table.Flush()
}

func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

// row writes a line of cells, any of which may be a user's text.
func row(out io.Writer, cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = harmless(fmt.Sprint(cell))
	}
	fmt.Fprintln(out, strings.Join(texts, "\t"))
}

// orDash stands in for a value that is not set.
func orDash[T comparable](value T) any {
	if value == *new(T) {
		return "-"
	}
	return value
}

func millis(ms int64) time.Duration { return time.Duration(ms) * time.Millisecond }

// optionalData returns the DATA behind a command's first argument, or nil if it is not given.
func optionalData(args []string) any {
	if len(args) < 2 {
		return nil
	}
	return dataOf([]byte(args[1]))
}

// family makes a command that only holds others.
func family(cmd *cobra.Command, members ...*cobra.Command) *cobra.Command {
	var names []string
	for _, member := range members {
		names = append(names, member.Name())
	}
	last := len(names) - 1
	choice := fmt.Errorf("%s takes %s", cmd.Name(), strings.TrimPrefix(strings.Join(names[:last], ", ")+" or "+names[last], " or "))
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("unknown command %q; %w", args[0], choice)
		}
		return choice
	}
	cmd.AddCommand(members...)
	return cmd
}
