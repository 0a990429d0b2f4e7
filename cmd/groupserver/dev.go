package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/dev"
	"github.com/groupserver/groupserver/internal/textfile"
	"github.com/groupserver/groupserver/internal/token"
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
	if o.jwks != "" && o.secretFile == "" {
		return errors.New("dev needs --secret-file beside --jwks, to make the token with which it reads the group's status")
	}
	o.group.Args, o.group.Out, o.group.Log = o.serveArgs, cmd.OutOrStdout(), cmd.ErrOrStderr()
	o.group.JSONLog = o.log.format == logJSON
	return o.check()
}

func (o *devOptions) serveArgs(self dev.Replica, all []dev.Replica) []string {
	var entries []string
	for _, r := range all {
		entries = append(entries, r.Name+"="+r.Addr)
	}
	args := []string{
		"serve", "--name", self.Name, "--peers", strings.Join(entries, ","), "--data", self.Dir,
		"--log-level", o.log.level.String(), "--" + logFormatFlag, string(o.log.format), "--" + supervisedFlag,
	}
	for _, entry := range o.services {
		args = append(args, "--service", entry)
	}
	if o.multicast != "" {
		args = append(args, "--multicast", o.multicast, "--interface", o.iface)
	}
	if o.buffer != 0 {
		args = append(args, "--socket-buffer", o.buffer.String())
	}
	if o.secretFile != "" {
		args = append(args, "--"+secretFileFlag, o.secretFile)
	}
	if o.insecure {
		args = append(args, "--insecure")
	}
	return args
}

// describe tells dev how to read its own gateway's status.
func (o *devOptions) describe(f *front) dev.Gateway {
	g := dev.Gateway{Addr: f.listener.Addr(), SecretFile: o.secretFile, CertFile: o.certFile}
	if o.certFile != "" {
		g.TLS = f.listener.SelfTrust()
	}
	if f.keys != nil {
		g.Token = func(context.Context) (string, error) {
			return token.Mint(f.keys, token.Claims{Agent: "dev", Admin: true, Expires: time.Now().Add(time.Minute)})
		}
	}
	return g
}

func (o *devOptions) run(cmd *cobra.Command, _ []string) error {
	front, err := o.open(cmd)
	if err != nil {
		return err
	}
	defer front.close()
	if o.secretFile != "" && !textfile.Rereadable(o.secretFile) {
		return errors.New("each replica reads --secret-file for itself, so it cannot be a pipe; save the secret in a file")
	}
	group, err := dev.Prepare(o.group)
	if err != nil {
		return err
	}
	var peers []grep.Peer
	for _, r := range group.Replicas() {
		peers = append(peers, grep.Peer{Name: r.Name, Addr: r.Addr})
	}
	if err := front.connect(peers, ""); err != nil {
		return errors.Join(err, group.Close())
	}

	// Either half stops the other. On a signal the gateway goes first, while a
	// majority is still there to order its leaving.
	gatewayLife, stopGateway := context.WithCancel(cmd.Context())
	groupLife, stopGroup := context.WithCancel(context.Background())
	gatewayErr := make(chan error, 1)
	go func() {
		gatewayErr <- front.run(gatewayLife)
		stopGroup()
	}()
	err = group.Run(groupLife, o.describe(front))
	stopGateway()
	return errors.Join(err, <-gatewayErr, group.Close())
}
