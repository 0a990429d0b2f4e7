// Stations is a name service for mobile stations, which register their own names and
// report each new address. It is the example that motivates GREP in Umiński's paper.
//
//	stations serve a /tmp/stations-a &    # and likewise b and c
//	stations register rover 10.0.1.7
//	stations move rover 10.0.2.9
//	stations lookup rover
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/groupserver/groupserver/grep"
)

var errUsage = errors.New("usage: stations serve a|b|c DIR, register|move NAME ADDRESS, or lookup|leave NAME")

func main() {
	peers := []grep.Peer{{Name: "a", Addr: "127.0.0.1:7511"}, {Name: "b", Addr: "127.0.0.1:7512"}, {Name: "c", Addr: "127.0.0.1:7513"}}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, peers, os.Args[1:], os.Stdout)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, peers []grep.Peer, args []string, stdout io.Writer) error {
	switch {
	case len(args) < 2:
		return errUsage
	case len(args) == 3 && args[0] == "serve":
		member, err := grep.Start(grep.Config{
			Group: "stations", Name: args[1], Peers: peers, Dir: args[2], Service: newRegistry, Logger: slog.Default(),
		})
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { member.Close() })
		return member.Wait()
	}
	client, err := grep.Dial(grep.ClientConfig{Peers: peers})
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeoutCause(ctx, 30*time.Second, errors.New("no majority answers; start the replicas"))
	defer cancel()
	answer, err := client.Call(ctx, []byte(strings.Join(args, " ")))
	if err != nil {
		return errors.Join(err, context.Cause(ctx))
	}
	_, err = fmt.Fprintf(stdout, "%s\n", answer)
	return err
}
