package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/hubwire"
)

// adminFlags are those of the commands that use a gateway's HTTP routes.
type adminFlags struct {
	accessFlags
	gateways admin.Gateways
}

func (f *adminFlags) register(cmd *cobra.Command) {
	f.accessFlags.register(cmd)
	cmd.PreRunE = func(*cobra.Command, []string) (err error) {
		if f.gateways, err = admin.Parse(f.urls...); err != nil {
			return fmt.Errorf("--url: %w", err)
		}
		f.gateways.Token, f.gateways.TLS, err = f.load()
		return err
	}
}

// sessionFlags are those of the commands that open a session.
type sessionFlags struct {
	accessFlags
	config  client.Config
	timeout time.Duration
	log     logFlags
}

func (f *sessionFlags) register(cmd *cobra.Command) {
	f.accessFlags.register(cmd)
	f.log.register(cmd, slog.LevelInfo)
	f.timeout = 30 * time.Second
	cmd.Flags().StringVar(&f.config.Interface, "interface", "", "`NAME` of the network interface for a udp:// URL with a multicast address")
	cmd.Flags().StringVar(&f.config.Agent, "agent", "", "act under this `NAME`, not a generated one; a token's own name overrides it")
	cmd.Flags().StringSliceVar(&f.config.GatewayKeys, "gateway-key", nil, "over udp:// with an identity provider's token, trust gateways with this `KEY`; repeatable")
	cmd.Flags().Var((*span)(&f.timeout), "timeout", "give up after waiting this `DURATION` for an answer; 0 never does")
	cmd.PreRunE = f.prepare
}

func (f *sessionFlags) prepare(cmd *cobra.Command, _ []string) error {
	endpoints, err := endpoint.Parse(f.urls...)
	if err != nil {
		return fmt.Errorf("--url: %w", err)
	}
	for _, e := range endpoints {
		if e.Multicast() && f.config.Interface == "" {
			return fmt.Errorf("--url %s needs --interface NAME, the network interface to use", e)
		}
	}
	f.config.URLs, f.config.Logger = f.urls, f.log.logger(cmd.ErrOrStderr())
	f.config.TokenFunc, f.config.TLS, err = f.load()
	if err == nil && f.token != "" { // It never changes, so its refusal is final.
		f.config.Token, err = f.config.TokenFunc(cmd.Context())
		f.config.TokenFunc = nil
	}
	return err
}

func (f *sessionFlags) dial(ctx context.Context) (*client.Client, error) {
	ctx, cancel := withPatience(ctx, f.timeout)
	defer cancel()
	return client.Dial(ctx, f.config)
}

// inSession makes the RunE of a command that asks something and ends. Its context has --timeout.
func (f *sessionFlags) inSession(do func(ctx context.Context, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return work(func(cmd *cobra.Command, args []string) error {
		c, err := f.dial(cmd.Context())
		if err != nil {
			return err
		}
		defer c.Close()
		ctx, cancel := withPatience(cmd.Context(), f.timeout)
		defer cancel()
		return do(ctx, c, args)
	})
}

// withPatience applies --timeout to one wait for the group.
func withPatience(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout <= 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeoutCause(ctx, timeout,
		fmt.Errorf("timeout: no answer in %v; 'groupserver status' shows whether a majority is up", timeout))
}

// dataOf sends JSON as it is, other text as a JSON string, and the rest as binary.
func dataOf(text []byte) any {
	switch {
	case !utf8.Valid(text):
		return text
	case !json.Valid(text):
		return string(text)
	}
	return json.RawMessage(text)
}

// lapsed reports a session that has ended by itself, and not on an admin's word.
func lapsed(err error) bool {
	ended, _ := errors.AsType[*client.Error](err)
	return errors.Is(err, client.ErrExpired) && (ended == nil || ended.Message != hubwire.TextEndedByAdmin)
}
