package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/load"
)

type benchOptions struct {
	reportFlags
	load load.Config
}

func benchCommand() *cobra.Command {
	o := benchOptions{load: load.Config{Publishers: 4, Subscribers: 1, Size: 256, Duration: 10 * time.Second}}
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Load a group, and show its rate and latency",
		Long: `Load a group through a new channel, show its rate and latency, and delete the channel.
Other clients of the group will feel it. A token must allow '` + load.Prefix + `>', to publish and subscribe.`,
		Example: `  groupserver bench
  groupserver bench --rate 1000 --size 1024 --subscribers 20 --duration 1m`,
		Args: takes(0, 0),
		RunE: work(o.run),
	}
	o.register(cmd)
	cmd.PreRunE = o.check
	flags := cmd.Flags()
	flags.Var((*count)(&o.load.Publishers), "publishers", "publish on `N` connections")
	flags.Var((*count)(&o.load.Subscribers), "subscribers", "read every event on `N` more connections")
	flags.Var((*count)(&o.load.Size), "size", "give each event `BYTES` of data")
	flags.Var((*count)(&o.load.Rate), "rate", "publish `N` events a second in all; 0 goes as fast as the group answers")
	flags.Var((*span)(&o.load.Duration), "duration", "publish for this `DURATION`")
	return cmd
}

func (o *benchOptions) check(cmd *cobra.Command, args []string) error {
	switch c := o.load; {
	case c.Publishers < 1 || c.Publishers > load.MaxClients:
		return fmt.Errorf("--publishers %d: give from 1 to %d", c.Publishers, load.MaxClients)
	case c.Subscribers > load.MaxClients:
		return fmt.Errorf("--subscribers %d: give from 0 to %d", c.Subscribers, load.MaxClients)
	case c.Size < load.MinSize || c.Size > client.MaxData:
		return fmt.Errorf("--size %d: give from %d to %d bytes", c.Size, load.MinSize, client.MaxData)
	case c.Duration < time.Millisecond || c.Duration > maxPeriod:
		return fmt.Errorf("--duration %v: give from 1ms to %.0fh", c.Duration, maxPeriod.Hours())
	}
	return o.prepare(cmd, args)
}

func (o *benchOptions) run(cmd *cobra.Command, _ []string) error {
	o.load.Dial, o.load.Patience = o.dial, o.timeout
	result, err := load.Run(cmd.Context(), o.load)
	switch {
	case errors.Is(err, client.ErrForbidden):
		return fmt.Errorf("%w; make a token with --publish '%s>' --subscribe '%[2]s>'", err, load.Prefix)
	case err != nil:
		return err
	}
	return o.print(cmd, benchReport{
		Publishers: o.load.Publishers, Subscribers: o.load.Subscribers, Size: o.load.Size, Rate: o.load.Rate,
		Seconds: result.Elapsed.Seconds(), Missed: result.Missed,
		Published: flowOf(&result.Answers, result.Elapsed), Delivered: flowOf(&result.Deliveries, result.Elapsed),
	})
}

type benchReport struct {
	Publishers  int     `json:"publishers"`
	Subscribers int     `json:"subscribers"`
	Size        int     `json:"size"`
	Rate        int     `json:"rate"`
	Seconds     float64 `json:"seconds"`
	Published   flow    `json:"published"`
	Delivered   flow    `json:"delivered"`
	Missed      uint64  `json:"missed"`
}

type flow struct {
	Events    uint64  `json:"events"`
	PerSecond float64 `json:"per_second"`
	P50       float64 `json:"p50_ms"`
	P90       float64 `json:"p90_ms"`
	P99       float64 `json:"p99_ms"`
	Max       float64 `json:"max_ms"`
}

func flowOf(h *load.Histogram, elapsed time.Duration) flow {
	ms := func(share float64) float64 { return float64(h.Quantile(share).Microseconds()) / 1000 }
	return flow{h.Count(), math.Round(10*float64(h.Count())/elapsed.Seconds()) / 10, ms(0.5), ms(0.9), ms(0.99), ms(1)}
}

func (r benchReport) printText(out io.Writer) {
	fmt.Fprintf(out, "Publishers: %d. Subscribers: %d. Events of %d bytes, for %.1f s.\n\n", r.Publishers, r.Subscribers, r.Size, r.Seconds)
	fmt.Fprintln(out, "\tEVENTS\tA SECOND\tMB/S\tP50 MS\tP90 MS\tP99 MS\tMAX MS")
	line := func(name string, f flow) {
		fmt.Fprintf(out, "%s\t%d\t%.0f\t%.1f\t%.2f\t%.2f\t%.2f\t%.2f\n", name, f.Events, f.PerSecond, f.PerSecond*float64(r.Size)/1e6, f.P50, f.P90, f.P99, f.Max)
	}
	if line("Published", r.Published); r.Subscribers > 0 {
		line("Delivered", r.Delivered)
	}
	if r.Published.PerSecond < 0.95*float64(r.Rate) {
		fmt.Fprintf(out, "\nThe load fell short of --rate %d. Latencies include the wait to be sent.\n", r.Rate)
	}
	if r.Missed > 0 {
		fmt.Fprintf(out, "\nSubscribers fell behind, and missed %d events that were no longer kept.\n", r.Missed)
	}
}
