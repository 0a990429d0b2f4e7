package main

import (
	"errors"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"
)

const logFormatFlag = "log-format"

// logFlags say what is logged, and how.
type logFlags struct {
	level  logLevel
	format logFormat
}

func (f *logFlags) register(cmd *cobra.Command, level slog.Level) {
	f.level, f.format = logLevel(level), logText
	cmd.Flags().Var(&f.level, "log-level", "log at this `LEVEL` and above: debug, info, warn or error")
	cmd.Flags().Var(&f.format, logFormatFlag, "write the log in this `FORMAT`: text or json")
	completeWith(cmd, "log-level", "debug", "info", "warn", "error")
	completeWith(cmd, logFormatFlag, string(logText), string(logJSON))
}

func (f *logFlags) logger(out io.Writer) *slog.Logger {
	options := &slog.HandlerOptions{Level: slog.Level(f.level)}
	if f.format != logJSON {
		return slog.New(slog.NewTextHandler(out, options))
	}
	options.ReplaceAttr = func(_ []string, a slog.Attr) slog.Attr {
		if a.Value.Kind() == slog.KindDuration { // It would be a bare count of nanoseconds.
			a.Value = slog.StringValue(a.Value.String())
		}
		return a
	}
	return slog.New(slog.NewJSONHandler(out, options))
}

// logLevel is the value of --log-level.
type logLevel slog.Level

func (l *logLevel) Type() string   { return "level" }
func (l *logLevel) String() string { return strings.ToLower(slog.Level(*l).String()) }

func (l *logLevel) Set(text string) error {
	if (*slog.Level)(l).UnmarshalText([]byte(text)) != nil {
		return errors.New("choose debug, info, warn or error")
	}
	return nil
}

// logFormat is the value of --log-format.
type logFormat string

const (
	logText logFormat = "text"
	logJSON logFormat = "json"
)

func (f *logFormat) Type() string   { return "format" }
func (f *logFormat) String() string { return string(*f) }

func (f *logFormat) Set(text string) error {
	if *f = logFormat(strings.ToLower(text)); *f != logText && *f != logJSON {
		return errors.New("choose text or json")
	}
	return nil
}
