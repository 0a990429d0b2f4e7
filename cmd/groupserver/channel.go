package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
)

func channelCommand() *cobra.Command {
	return family(&cobra.Command{
		Use:   "channel",
		Short: "Create, describe, list or delete channels",
		Example: `  groupserver channel create jobs --kind reliable
  groupserver channel info jobs
  groupserver channel list`,
	}, channelCreateCommand(), channelInfoCommand(), channelListCommand(), channelDeleteCommand())
}

func channelCreateCommand() *cobra.Command {
	var s client.ChannelSettings
	cmd := reporting(&cobra.Command{
		Use:   "create CHANNEL",
		Short: "Make a channel with a kind and limits",
		Long: `Make a channel with a kind and limits. It fails if the channel exists with other
settings. The first publish makes a persistent channel by itself.`,
		Example: `  groupserver channel create news --max-events 1000 --max-age 24h
  groupserver channel create typing --kind transient`,
		Args: takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		info, err := c.CreateChannel(ctx, args[0], s)
		return describeChannel(info), err
	})
	cmd.Flags().StringVar((*string)(&s.Kind), "kind", string(client.Persistent), "the channel's `KIND`: persistent, reliable, transient or causal")
	completeWith(cmd, "kind", string(client.Persistent), string(client.Reliable), string(client.Transient), string(client.Causal))
	cmd.Flags().Uint64Var(&s.MaxEvents, "max-events", 0, "keep at most `N` events")
	cmd.Flags().Uint64Var(&s.MaxBytes, "max-bytes", 0, "keep at most `N` bytes of data")
	cmd.Flags().Var((*period)(&s.MaxAge), "max-age", "keep events for at most this `DURATION`")
	return cmd
}

func channelInfoCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "info CHANNEL",
		Short:   "Show a channel's settings, offsets and members",
		Example: "  groupserver channel info news --json | jq .offset",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		info, err := c.ChannelInfo(ctx, args[0])
		if err != nil {
			return nil, err
		}
		r := describeChannel(info)
		r.Members = []memberReport{}
		for m, err := range c.Members(ctx, args[0]) {
			if err != nil {
				return nil, err
			}
			r.Members = append(r.Members, memberReport{m.ID, m.Agent, m.Acked, payloadOf(m.Data)})
		}
		return r, nil
	})
}

func channelListCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:   "list [PATTERN]",
		Short: "List the channels, or those that match a pattern",
		Example: `  groupserver channel list
  groupserver channel list 'news.>' --json`,
		Args: takes(0, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		list := channelList{}
		for info, err := range c.Channels(ctx, strings.Join(args, "")) {
			if err != nil {
				return nil, err
			}
			list = append(list, describeChannel(info))
		}
		return list, nil
	})
}

func channelDeleteCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use:     "delete CHANNEL",
		Short:   "Delete a channel with all its events",
		Example: "  groupserver channel delete news",
		Args:    takes(1, 1),
	}, func(ctx context.Context, c *client.Client, args []string) (report, error) {
		return deletionReport{args[0]}, c.DeleteChannel(ctx, args[0])
	})
}

type channelReport struct {
	Channel     string         `json:"channel"`
	Kind        client.Kind    `json:"kind"`
	Incarnation uint64         `json:"incarnation"`
	First       uint64         `json:"first"`
	Offset      uint64         `json:"offset"`
	Bytes       uint64         `json:"bytes"`
	MaxEvents   uint64         `json:"max_events"`
	MaxBytes    uint64         `json:"max_bytes"`
	MaxAge      int64          `json:"max_age_ms"`
	MemberCount int            `json:"member_count"`
	Members     []memberReport `json:"members,omitzero"`
}

type memberReport struct {
	Member uint64 `json:"member"`
	Agent  string `json:"agent"`
	Acked  uint64 `json:"acked"`
	payload
}

func describeChannel(c client.ChannelInfo) channelReport {
	return channelReport{
		Channel: c.Name, Kind: c.Kind, Incarnation: c.Incarnation, First: c.First, Offset: c.Last, Bytes: c.Bytes,
		MaxEvents: c.MaxEvents, MaxBytes: c.MaxBytes, MaxAge: c.MaxAge.Milliseconds(), MemberCount: c.Members,
	}
}

func (r channelReport) kept() string {
	if r.First == 0 || r.First > r.Offset {
		return "none"
	}
	return fmt.Sprintf("%d to %d", r.First, r.Offset)
}

func (r channelReport) printText(out io.Writer) {
	row(out, "Channel:", r.Channel)
	row(out, "Kind:", r.Kind)
	row(out, "Last offset:", r.Offset)
	row(out, "Kept:", fmt.Sprintf("%s (%d bytes)", r.kept(), r.Bytes))
	row(out, "Max events:", orDash(r.MaxEvents))
	row(out, "Max bytes:", orDash(r.MaxBytes))
	row(out, "Max age:", orDash(millis(r.MaxAge)))
	if len(r.Members) > 0 {
		row(out)
		row(out, "MEMBER", "AGENT", "ACKED", "DATA")
	}
	for _, m := range r.Members {
		row(out, m.Member, m.Agent, m.Acked, m.cell())
	}
}

type channelList []channelReport

func (l channelList) printText(out io.Writer) {
	row(out, "CHANNEL", "KIND", "LAST OFFSET", "KEPT", "BYTES", "MEMBERS")
	for _, r := range l {
		row(out, r.Channel, r.Kind, r.Offset, r.kept(), r.Bytes, r.MemberCount)
	}
}

type deletionReport struct {
	Channel string `json:"channel"`
}

func (r deletionReport) printText(out io.Writer) { row(out, "Deleted "+r.Channel+".") }
