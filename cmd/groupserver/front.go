package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/listener"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/version"
)

// front is what a server has opened before it starts: its secret, and its clients' port.
type front struct {
	flags    *gatewayFlags
	logger   *slog.Logger
	keys     *secret.Keyring    // nil without --secret-file
	listener *listener.Listener // nil without --listen
	handler  *gateway.Gateway   // from connect until run
}

// open comes first in every server, so that a bad file or a port in use changes nothing on disk.
func (f *gatewayFlags) open(cmd *cobra.Command) (_ *front, err error) {
	opened := &front{flags: f, logger: f.log.logger(cmd.ErrOrStderr())}
	opened.logger.Info("starting", "version", version.String())
	if opened.keys, err = secret.Watch(f.secretFile, opened.logger); err != nil {
		return nil, err
	}
	if f.listen == "" {
		return opened, nil
	}
	opened.listener, err = listener.Open(listener.Config{Addr: f.listen, CertFile: f.certFile, KeyFile: f.keyFile, Logger: opened.logger})
	if err == nil {
		return opened, nil
	}
	opened.close()
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use; stop what listens there, or choose another port with --listen", f.listen)
	case errors.As(err, new(*net.OpError)):
		return nil, fmt.Errorf("%w; give --listen an address of this machine that this user may open", err)
	}
	return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
}

func (f *front) close() {
	if f.handler != nil {
		_ = f.handler.Close() // What kept it from running is the error to report.
	}
	if f.keys.Close(); f.listener != nil {
		f.listener.Close()
	}
}

// connect starts the gateway, which finds the faults in its own settings. home names the replica in this process, if any.
func (f *front) connect(peers []grep.Peer, home string) (err error) {
	f.handler, err = gateway.New(f.flags.config(peers, home, f.logger))
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; stop what listens there, or choose another port with --listen-udp", err)
	}
	return err
}

// run serves clients until ctx ends.
func (f *front) run(ctx context.Context) error {
	handler := f.handler
	f.handler = nil
	if f.flags.listenUDP != "" {
		f.logger.Info("gateway listening", "url", "udp://"+handler.UDPAddr().String())
	}
	if f.listener == nil {
		<-ctx.Done()
		return handler.Close()
	}
	f.logger.Info("gateway listening", "url", f.listener.Scheme()+"://"+f.listener.Addr().String())
	if cmp.Or(f.flags.secretFile, f.flags.jwks) != "" && f.flags.certFile == "" && !isLoopback(f.flags.listen) {
		f.logger.Warn("clients' tokens and data cross the network in the clear; give --tls-cert and --tls-key, unless a proxy adds TLS")
	}
	return errors.Join(f.listener.Serve(ctx, handler), handler.Close())
}
