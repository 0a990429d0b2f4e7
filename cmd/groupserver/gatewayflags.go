package main

import (
	"cmp"
	"errors"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/transport"
)

// gatewayFlags are those of every command that can run a gateway.
type gatewayFlags struct {
	networkFlags
	listen                              string
	certFile, keyFile                   string
	origins                             []string
	jwks, issuer, audience              string
	rate, connections, agentConnections count
	log                                 logFlags
}

func (f *gatewayFlags) register(cmd *cobra.Command, listen string, level slog.Level) {
	f.networkFlags.register(cmd)
	f.log.register(cmd, level)
	flags := cmd.Flags()
	flags.StringVar(&f.listen, "listen", listen, "serve WebSocket and HTTP clients on `HOST:PORT`")
	flags.StringVar(&f.certFile, "tls-cert", "", "serve TLS with the certificate chain in this PEM `FILE`, which is read again when it changes")
	flags.StringVar(&f.keyFile, "tls-key", "", "the PEM `FILE` with that certificate's key")
	flags.StringSliceVar(&f.origins, "allow-origin", nil, "accept browsers from this `ORIGIN`, such as https://app.example.com; repeatable")
	flags.StringVar(&f.jwks, "jwks", "", "also accept tokens signed by an identity provider, whose keys are in this `FILE` or at this URL")
	flags.StringVar(&f.issuer, "jwt-issuer", "", "accept the provider's tokens only from this `ISSUER`")
	flags.StringVar(&f.audience, "jwt-audience", "", "accept the provider's tokens only for this `AUDIENCE`")
	flags.Var(&f.rate, "rate-limit", "let each agent make `N` requests a second at this gateway; 0 sets no limit")
	flags.Var(&f.connections, "max-connections", "serve at most `N` connections; 0 selects 100,000")
	flags.Var(&f.agentConnections, "max-agent-connections", "serve at most `N` connections of one agent; 0 selects 1,024 where clients need tokens")
}

func (f *gatewayFlags) check() error {
	switch {
	case (f.certFile == "") != (f.keyFile == ""):
		return errors.New("--tls-cert and --tls-key go together; give both, even if one file has the certificate and the key")
	case f.jwks == "" && cmp.Or(f.issuer, f.audience) != "":
		return errors.New("--jwt-issuer and --jwt-audience have no effect without --jwks; name the provider's keys with it")
	case f.jwks != "" && (f.issuer == "" || f.audience == ""):
		return errors.New("--jwks needs --jwt-issuer and --jwt-audience, or the provider's tokens for any other application would be accepted")
	case f.jwks != "" && f.listenUDP != "" && f.secretFile == "":
		return errors.New("--listen-udp with --jwks needs --secret-file, since agents send a token only to a gateway that proves the group's secret")
	}
	return cmp.Or(f.checkLocal("listen", f.listen), f.checkListenUDP(), f.checkMulticast(), transport.CheckBuffer(int(f.buffer)))
}

func (f *gatewayFlags) config(peers []grep.Peer, home string, logger *slog.Logger) gateway.Config {
	return gateway.Config{
		Group: grep.ClientConfig{
			Peers: peers, Multicast: f.multicast, Interface: f.groupInterface(), SocketBuffer: int(f.buffer),
			SecretFile: f.secretFile, Home: home, Logger: logger,
		},
		AllowOrigins: f.origins, ListenUDP: f.listenUDP, Interface: f.iface,
		JWKS: f.jwks, Issuer: f.issuer, Audience: f.audience,
		RequestsPerSecond: int(f.rate), MaxConnections: int(f.connections), MaxConnectionsPerAgent: int(f.agentConnections),
		Logger: logger,
	}
}
