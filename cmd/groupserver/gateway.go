package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
)

// An HTTP connection that dawdles past these is closed. They do not apply to WebSockets.
const (
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
)

// gatewayFlags are those of every command that can run a gateway.
type gatewayFlags struct {
	networkFlags
	listen  string
	origins []string
	log     logLevel
}

func (f *gatewayFlags) register(cmd *cobra.Command, listen string, level slog.Level) {
	f.networkFlags.register(cmd)
	f.log.register(cmd, level)
	cmd.Flags().StringVar(&f.listen, "listen", listen, "serve WebSocket and HTTP clients on `HOST:PORT`")
	cmd.Flags().StringSliceVar(&f.origins, "allow-origin", nil, "accept browsers from this `ORIGIN`, such as https://app.example.com; repeatable")
}

func (f *gatewayFlags) check() error {
	return cmp.Or(f.checkLocal("listen", f.listen), f.checkListenUDP(), f.checkMulticast())
}

// openListener comes first in every command, so that a port in use changes nothing on disk.
// It returns nil without --listen.
func (f *gatewayFlags) openListener() (net.Listener, error) {
	if f.listen == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", f.listen)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("%s is already in use; stop what listens there, or choose another port with --listen", f.listen)
	case err != nil:
		return nil, fmt.Errorf("%w; give --listen an address of this machine that this user may open", err)
	}
	return listener, nil
}

// runGateway serves clients until ctx ends. home names the replica in this process, if any.
func (f *gatewayFlags) runGateway(ctx context.Context, listener net.Listener, peers []grep.Peer, home string, logger *slog.Logger) error {
	handler, err := gateway.New(gateway.Config{
		Group:        grep.ClientConfig{Peers: peers, Multicast: f.multicast, Interface: f.groupInterface(), Home: home, Logger: logger},
		AllowOrigins: f.origins,
		ListenUDP:    f.listenUDP,
		Interface:    f.iface,
		Logger:       logger,
	})
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("%w; stop what listens there, or choose another port with --listen-udp", err)
	} else if err != nil {
		return err
	}
	if f.listenUDP != "" {
		logger.Info("gateway listening", "url", "udp://"+handler.UDPAddr().String())
	}
	if listener == nil {
		<-ctx.Done()
		return handler.Close()
	}
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: headerTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	logger.Info("gateway listening", "url", "ws://"+listener.Addr().String())
	if err = server.Serve(listener); errors.Is(err, http.ErrServerClosed) {
		err = nil
	}
	return errors.Join(err, handler.Close())
}

func registerPeers(cmd *cobra.Command, entries *[]string) {
	cmd.Flags().StringSliceVar(entries, "peers", nil, "every replica of the group, as `NAME=HOST:PORT,...`")
}

func gatewayCommand() *cobra.Command {
	var (
		flags   gatewayFlags
		entries []string
		peers   []grep.Peer
	)
	cmd := &cobra.Command{
		Use:   "gateway --peers NAME=HOST:PORT,... --listen HOST:PORT",
		Short: "Run a gateway alone",
		Long: `Run a gateway alone. It stores nothing. Its clients' sockets stay open while
replicas come and go, and it resends their requests for them.`,
		Example: `  groupserver gateway --peers a=127.0.0.1:7401,b=127.0.0.1:7402,c=127.0.0.1:7403 --listen 127.0.0.1:7400

  groupserver gateway --peers a=10.0.0.1:7401,b=10.0.0.2:7401,c=10.0.0.3:7401 --insecure \
      --listen :7400 --listen-udp 239.255.74.2:7402 --interface eth0`,
		Args: takes(0, 0),
		PreRunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err = require(cmd, "peers"); err != nil {
				return err
			}
			if err = require(cmd, "listen"); err != nil && flags.listenUDP == "" {
				return err
			}
			if peers, err = flags.parsePeers(entries); err != nil {
				return err
			}
			return flags.check()
		},
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			listener, err := flags.openListener()
			if err != nil {
				return err
			}
			if listener != nil {
				defer listener.Close()
			}
			return flags.runGateway(cmd.Context(), listener, peers, "", flags.log.logger(cmd.ErrOrStderr()))
		}),
	}
	registerPeers(cmd, &entries)
	flags.register(cmd, "", slog.LevelInfo)
	return cmd
}
