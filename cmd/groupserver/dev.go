package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/dev"
	"github.com/groupserver/groupserver/internal/wire"
)

type devOptions struct {
	gatewayFlags
	group    dev.Config
	services serviceFlags
}

func devCommand() *cobra.Command {
	var o devOptions
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a whole group on this machine",
		Long: `Run a whole group on this machine: a process for each replica, on free loopback
ports, and a gateway. Kill a replica, and dev says what the ring did and starts it again.`,
		Example: `  groupserver dev
  groupserver dev --replicas 5 --data groupserver-data --listen 127.0.0.1:8400`,
		Args:    takes(0, 0),
		PreRunE: o.prepare,
		RunE:    work(o.run),
	}
	cmd.Flags().IntVar(&o.group.Replicas, "replicas", dev.DefaultReplicas, fmt.Sprintf("run `N` replicas, from 1 to %d", wire.MaxReplicas))
	cmd.Flags().StringVar(&o.group.Dir, "data", "", "keep the data in `DIR`, not in a temporary directory")
	o.services.register(cmd)
	o.register(cmd, dev.DefaultListen, slog.LevelWarn)
	return cmd
}

func (o *devOptions) prepare(cmd *cobra.Command, _ []string) error {
	if n := o.group.Replicas; n < 1 || n > wire.MaxReplicas {
		return fmt.Errorf("--replicas %d: a group has from 1 to %d replicas", n, wire.MaxReplicas)
	}
	if !cmd.Flags().Changed("replicas") {
		o.group.Replicas = 0 // A group already in --data keeps its size.
	}
	if err := require(cmd, "listen"); err != nil {
		return err
	}
	if _, err := o.services.parse(); err != nil {
		return err
	}
	o.group.Args, o.group.Out, o.group.Log = o.serveArgs, cmd.OutOrStdout(), cmd.ErrOrStderr()
	return o.check()
}

func (o *devOptions) serveArgs(self dev.Replica, all []dev.Replica) []string {
	var entries []string
	for _, r := range all {
		entries = append(entries, r.Name+"="+r.Addr)
	}
	args := []string{
		"serve", "--name", self.Name, "--peers", strings.Join(entries, ","), "--data", self.Dir,
		"--log-level", o.log.String(), "--" + supervisedFlag,
	}
	for _, entry := range o.services {
		args = append(args, "--service", entry)
	}
	if o.multicast != "" {
		args = append(args, "--multicast", o.multicast, "--interface", o.iface, "--insecure")
	}
	return args
}

func (o *devOptions) run(cmd *cobra.Command, _ []string) error {
	listener, err := o.openListener()
	if err != nil {
		return err
	}
	defer listener.Close()
	group, err := dev.Prepare(o.group)
	if err != nil {
		return err
	}
	var peers []grep.Peer
	for _, r := range group.Replicas() {
		peers = append(peers, grep.Peer{Name: r.Name, Addr: r.Addr})
	}

	// Either half stops the other. On a signal the gateway goes first, while a
	// majority is still there to order its leaving.
	gatewayLife, stopGateway := context.WithCancel(cmd.Context())
	groupLife, stopGroup := context.WithCancel(context.Background())
	gatewayErr := make(chan error, 1)
	go func() {
		gatewayErr <- o.runGateway(gatewayLife, listener, peers, "", o.log.logger(cmd.ErrOrStderr()))
		stopGroup()
	}()
	err = group.Run(groupLife, listener.Addr().(*net.TCPAddr))
	stopGateway()
	return errors.Join(err, <-gatewayErr, group.Close())
}
