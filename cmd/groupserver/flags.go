package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/groupserver/groupserver/internal/agent"
	"github.com/groupserver/groupserver/internal/dev"
	"github.com/groupserver/groupserver/internal/settings"
)

// settingNames lists the flags, of any command, that a variable or a file may set.
func settingNames(cmd *cobra.Command) []string {
	names := slices.DeleteFunc(flagNames(cmd), func(name string) bool {
		return name == "help" || name == "version" || name == settings.ConfigFlag
	})
	for _, sub := range cmd.Commands() {
		if sub.Name() != "completion" {
			names = append(names, settingNames(sub)...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func flagNames(cmd *cobra.Command) (names []string) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if !f.Hidden {
			names = append(names, f.Name)
		}
	})
	return names
}

func suggestFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	typed := unknown.GetSpecifiedName()
	if run := unknown.GetSpecifiedShortnames(); run != "" {
		typed = run // "-peers" for "--peers".
	}
	if nearest, ok := settings.Nearest(typed, flagNames(cmd)); ok {
		return fmt.Errorf("%w; did you mean --%s?", err, nearest)
	}
	return err
}

// takes accepts from least to most arguments, and otherwise shows the command's form.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		form := cmd.Parent().CommandPath() + " " + cmd.Use
		switch {
		case len(args) < least:
			return fmt.Errorf("an argument is missing; write %s", form)
		case len(args) > most:
			return fmt.Errorf("unexpected argument %q; write %s, and quote what has spaces", args[most], form)
		}
		return nil
	}
}

// require fails if one of the flags is empty, wherever its value may come from.
func require(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		f := cmd.Flags().Lookup(name)
		if value := f.Value.String(); value == "" || value == "[]" {
			placeholder, usage := pflag.UnquoteUsage(f)
			return fmt.Errorf("--%s %s is required: %s", name, placeholder, usage)
		}
	}
	return nil
}

// logLevel is the value of --log-level.
type logLevel struct{ level slog.Level }

func (l *logLevel) register(cmd *cobra.Command, initial slog.Level) {
	l.level = initial
	cmd.Flags().Var(l, "log-level", "log at this `LEVEL` and above: debug, info, warn or error")
}

func (l *logLevel) Type() string   { return "level" }
func (l *logLevel) String() string { return strings.ToLower(l.level.String()) }

func (l *logLevel) Set(text string) error {
	if l.level.UnmarshalText([]byte(text)) != nil {
		return errors.New("choose debug, info, warn or error")
	}
	return nil
}

func (l *logLevel) logger(out io.Writer) *slog.Logger {
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: l.level}))
}

// clientFlags are those of every command that talks to a gateway.
type clientFlags struct {
	urls      []string
	endpoints agent.Endpoints
}

func (f *clientFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.urls, "url", []string{"ws://" + dev.DefaultListen}, "the gateway's `URL`; a comma list fails over")
	cmd.PreRunE = func(*cobra.Command, []string) (err error) {
		if f.endpoints, err = agent.ParseEndpoints(f.urls...); err != nil {
			return fmt.Errorf("--url: %w", err)
		}
		return nil
	}
}

// sessionFlags are those of the commands that open a session.
type sessionFlags struct {
	clientFlags
	log logLevel
}

func (f *sessionFlags) register(cmd *cobra.Command) {
	f.clientFlags.register(cmd)
	f.log.register(cmd, slog.LevelInfo)
}

func (f *sessionFlags) config(cmd *cobra.Command) agent.Config {
	return agent.Config{Endpoints: f.endpoints, Logger: f.log.logger(cmd.ErrOrStderr())}
}
