// Command groupserver runs the replicas and gateways of a group, and is a client of one.
package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/settings"
	"github.com/groupserver/groupserver/internal/thrift"
	"github.com/groupserver/groupserver/internal/version"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

func init() {
	if slices.Contains(os.Args[1:], "serve") {
		thrift.RelaxTimers()
	}
}

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // Under nohup it stays ignored.
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, restore := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, restore) // A second signal ends the process at once.
	go thrift.Run(ctx)
	os.Exit(execute(ctx, newRoot()))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "groupserver",
		Short: "A replicated message server that orders, stores and votes on every message",
		Long: `groupserver is a replicated message server. A few equal replicas put every message
in one order, sync it to disk and vote on the outcome before anyone is answered.

Any flag can also come from GROUPSERVER_<FLAG> or from the TOML file named by --config.`,
		Example: `  groupserver dev
  groupserver sub news
  groupserver pub news '{"text":"hello"}'`,
		Version:       fmt.Sprintf("%s %s %s/%s", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			return settings.Apply(cmd.Flags(), settingNames(cmd.Root()))
		},
	}
	root.PersistentFlags().String(settings.ConfigFlag, "", "read the flags that are not given from this TOML `FILE`")
	root.SetFlagErrorFunc(suggestFlag)
	root.AddCommand(devCommand(), serveCommand(), gatewayCommand(), pubCommand(), subCommand(), callCommand(),
		channelCommand(), nameCommand(), taskCommand(), agentCommand(), statusCommand(), memberCommand(),
		doctorCommand(), benchCommand(), secretCommand(), tokenCommand(), gatewayKeyCommand(), backupCommand(), restoreCommand())
	return root
}

// execute runs the command line, reports any error, and returns the exit status.
func execute(ctx context.Context, root *cobra.Command) int {
	addCompletion(root)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	stderr := root.ErrOrStderr()
	text := withoutTokens(strings.TrimSpace(err.Error()))
	_, failed := errors.AsType[failure](err)
	if format := cmd.Flags().Lookup(logFormatFlag); failed && format != nil && format.Value.String() == string(logJSON) {
		(&logFlags{format: logJSON}).logger(stderr).Error("stopped by an error", "error", strings.TrimSpace(text+"\n"+advise(err)))
		return exitFailed
	}
	fmt.Fprintf(stderr, "groupserver: %s\n", harmlessLines(text))
	if !failed {
		fmt.Fprintf(stderr, "See '%s --help'.\n", cmd.CommandPath())
		return exitUsage
	}
	if advice := advise(err); advice != "" {
		fmt.Fprintln(stderr, advice)
	}
	return exitFailed
}

// advise names the flag that mends an error of a package which knows no flags.
func advise(err error) string {
	refused, _ := errors.AsType[*endpoint.Refused](err)
	switch {
	case errors.Is(err, client.ErrUnauthorized) || refused != nil && refused.Code == "unauthorized":
		return "Give a valid token with --token-file or --token; 'groupserver token' makes one."
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return "If a private authority signed the gateway's certificate, name its own with --tls-ca."
	case errors.Is(err, client.ErrUnreachable):
		return "Start a group with 'groupserver dev', or name a running gateway with --url."
	}
	return ""
}

// failure is an error met while doing the work. Every other error is wrong usage.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// work makes a command's RunE. A command checks its usage before, in Args and PreRunE.
func work(do func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := do(cmd, args); err != nil {
			return failure{err}
		}
		return nil
	}
}
