package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/grep"
)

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

  groupserver gateway --peers a=10.0.0.1:7401,b=10.0.0.2:7401,c=10.0.0.3:7401 --secret-file group.secret \
      --listen :7400 --tls-cert cert.pem --tls-key key.pem --listen-udp 239.255.74.2:7402 --interface eth0`,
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
			front, err := flags.open(cmd)
			if err != nil {
				return err
			}
			defer front.close()
			if err := front.connect(peers, ""); err != nil {
				return err
			}
			return front.run(cmd.Context())
		}),
	}
	registerPeers(cmd, &entries)
	flags.register(cmd, "", slog.LevelInfo)
	return cmd
}
