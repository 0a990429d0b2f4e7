package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/settings"
)

// settingNames lists the flags, of any command, that a variable or a file may set.
func settingNames(cmd *cobra.Command) []string {
	names := slices.DeleteFunc(flagNames(cmd), func(name string) bool {
		return name == "help" || name == "version" || name == settings.ConfigFlag
	})
	for _, sub := range cmd.Commands() {
		if sub.Name() != completionName {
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
		typed, _, _ = strings.Cut(run, "=") // "-peers" for "--peers". The value may be a token.
		err = fmt.Errorf("unknown flag: -%s", typed)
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

// optionalNumber is the value of a flag for which 0 differs from not given.
type optionalNumber struct{ value *uint64 }

func (n *optionalNumber) Type() string { return "number" }

func (n *optionalNumber) String() string {
	if n.value == nil {
		return ""
	}
	return strconv.FormatUint(*n.value, 10)
}

func (n *optionalNumber) Set(text string) error {
	value, err := strconv.ParseUint(text, 10, 53)
	if err != nil {
		return errors.New("write a whole number from 0 to 2^53 - 1")
	}
	n.value = &value
	return nil
}

// count is the value of a flag that takes a number that is not negative.
type count int

func (c *count) Type() string   { return "number" }
func (c *count) String() string { return strconv.Itoa(int(*c)) }

func (c *count) Set(text string) error {
	value, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return errors.New("write a whole number from 0 to 2^31 - 1")
	}
	*c = count(value)
	return nil
}

// span is the value of a flag that takes a duration that is not negative.
type span time.Duration

func (s *span) Type() string { return "duration" }

func (s *span) String() string {
	if *s == 0 {
		return "0"
	}
	return time.Duration(*s).String()
}

func (s *span) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return errors.New("write a duration that is not negative, such as 500ms, 30s or 24h")
	}
	*s = span(d)
	return nil
}

// maxPeriod is the longest lifetime, deadline or lease that the protocol carries.
const maxPeriod = hubwire.MaxDuration * time.Millisecond

// period is the value of a flag that limits how long something lasts. It refuses 0, which the
// protocol would take for no limit.
type period time.Duration

func (p *period) Type() string   { return "duration" }
func (p *period) String() string { return (*span)(p).String() }

func (p *period) Set(text string) error {
	d, err := time.ParseDuration(text)
	if err != nil || d < time.Millisecond || d > maxPeriod {
		return fmt.Errorf("write a duration from 1ms to %.0fh, such as 500ms, 30s or 24h, or leave the flag out", maxPeriod.Hours())
	}
	*p = period(d)
	return nil
}
