package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/server"
)

// supervisedFlag is how dev ties a replica's life to its own.
const supervisedFlag = "exit-with-stdin"

type serveOptions struct {
	gatewayFlags
	replica    server.Config
	entries    []string
	services   serviceFlags
	supervised bool
}

func serveCommand() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "serve --name NAME --peers NAME=HOST:PORT,... --data DIR",
		Short: "Run one replica",
		Long: `Run one replica, on the UDP and TCP port of its own entry in --peers.
A new group starts once all its replicas are running; after that a majority is enough.`,
		Example: `  groupserver serve --name a --data data/a --listen 127.0.0.1:7400 \
      --peers a=127.0.0.1:7401,b=127.0.0.1:7402,c=127.0.0.1:7403

  groupserver serve --name a --data /var/lib/groupserver --secret-file group.secret \
      --peers a=10.0.0.1:7401,b=10.0.0.2:7401,c=10.0.0.3:7401 \
      --multicast 239.255.74.1:7500 --interface eth0`,
		Args:    takes(0, 0),
		PreRunE: o.prepare,
		RunE:    work(o.run),
	}
	o.register(cmd)
	return cmd
}

func (o *serveOptions) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&o.replica.Name, "name", "", "this replica's `NAME` in --peers")
	flags.StringVar(&o.replica.Dir, "data", "", "keep this replica's data in `DIR`")
	flags.StringVar(&o.replica.Bind, "bind", "", "listen for the group on `HOST:PORT`, not on this replica's address in --peers")
	flags.BoolVar(&o.replica.Join, "join", false, "wait to be added to a running group, and never found one")
	flags.BoolVar(&o.supervised, supervisedFlag, false, "stop when standard input ends")
	flags.Lookup(supervisedFlag).Hidden = true
	registerPeers(cmd, &o.entries)
	o.services.register(cmd)
	o.gatewayFlags.register(cmd, "", slog.LevelInfo)
}

func (o *serveOptions) prepare(cmd *cobra.Command, _ []string) error {
	if err := require(cmd, "name", "peers", "data"); err != nil {
		return err
	}
	return o.parse()
}

// parse vets the flags that are given, and fills in the replica's settings.
func (o *serveOptions) parse() (err error) {
	if o.replica.Peers, err = o.parsePeers(o.entries); err != nil {
		return err
	}
	if o.replica.Name != "" && !slices.ContainsFunc(o.replica.Peers, func(p grep.Peer) bool { return p.Name == o.replica.Name }) {
		return fmt.Errorf("--name %s is not in --peers; add %[1]s=HOST:PORT there, or choose one of its names", o.replica.Name)
	}
	if err = o.checkLocal("bind", o.replica.Bind); err != nil {
		return err
	}
	if o.replica.Services, err = o.services.parse(); err != nil {
		return err
	}
	o.replica.Multicast, o.replica.Interface = o.multicast, o.groupInterface()
	o.replica.SecretFile, o.replica.SocketBuffer = o.secretFile, int(o.buffer)
	return o.check()
}

func (o *serveOptions) run(cmd *cobra.Command, _ []string) error {
	front, err := o.open(cmd)
	if err != nil {
		return err
	}
	defer front.close()
	if o.listen != "" || o.listenUDP != "" {
		if err := front.connect(o.replica.Peers, o.replica.Name); err != nil {
			return err
		}
	}
	o.replica.Logger = front.logger
	replica, err := server.Start(o.replica)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	stopped := make(chan error, 1)
	go func() {
		stopped <- replica.Wait()
		stop()
	}()
	if o.supervised {
		go func() {
			_, _ = io.Copy(io.Discard, cmd.InOrStdin()) // An error is an end too.
			stop()
		}()
	}
	if front.handler == nil {
		<-ctx.Done()
	} else {
		// The gateway goes first, while its replica can still help to order its leaving.
		err = front.run(ctx)
	}
	closeErr := replica.Close()
	if fatal := <-stopped; fatal != nil {
		return fatal
	}
	return errors.Join(err, closeErr)
}
