package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

type tokenOptions struct {
	secretFile string
	claims     token.Claims
	ttl        time.Duration
}

func tokenCommand() *cobra.Command {
	o := tokenOptions{ttl: 24 * time.Hour}
	cmd := &cobra.Command{
		Use:   "token --secret-file FILE --agent NAME",
		Short: "Print a token for a client",
		Long: `Print a token, which is a JWT, for one agent. Its patterns cover channels, names, tasks
and services: * stands for one part of a name, and > for the rest. Quote them for the shell.`,
		Example: `  groupserver token --secret-file group.secret --agent alice --publish 'news.>' --subscribe 'news.>'
  groupserver token --secret-file group.secret --agent ops --admin --ttl 1h`,
		Args:    takes(0, 0),
		PreRunE: o.check,
		RunE:    work(o.run),
	}
	flags := cmd.Flags()
	flags.StringVar(&o.secretFile, secretFileFlag, "", "sign with the first secret in `FILE`")
	flags.StringVar(&o.claims.Agent, "agent", "", "the `NAME` that the holder acts under")
	flags.StringArrayVar(&o.claims.Publish, "publish", nil, "allow changing what matches `PATTERN`; repeatable")
	flags.StringArrayVar(&o.claims.Subscribe, "subscribe", nil, "allow reading what matches `PATTERN`; repeatable")
	flags.BoolVar(&o.claims.Admin, "admin", false, "allow reading the status, changing the roster and ending agents' sessions")
	flags.Var((*period)(&o.ttl), "ttl", "let the token expire after this `DURATION`")
	return cmd
}

func (o *tokenOptions) check(cmd *cobra.Command, _ []string) error {
	if err := require(cmd, secretFileFlag, "agent"); err != nil {
		return err
	}
	if err := hubwire.CheckAgent([]byte(o.claims.Agent)); err != nil {
		return fmt.Errorf("--agent: %w", err)
	}
	if o.ttl < time.Second {
		return fmt.Errorf("--ttl %v is too short, since a token counts in seconds; give 1s or more", o.ttl)
	}
	for _, pattern := range slices.Concat(o.claims.Publish, o.claims.Subscribe) {
		if err := hubwire.CheckPattern([]byte(pattern)); err != nil {
			return fmt.Errorf("the pattern %.300q: %w", pattern, err)
		}
	}
	return nil
}

func (o *tokenOptions) run(cmd *cobra.Command, _ []string) error {
	set, err := secret.Load(o.secretFile)
	if err != nil {
		return err
	}
	o.claims.Expires = time.Now().Add(o.ttl)
	text, err := token.Mint(secret.Fixed(set), o.claims)
	if err != nil {
		return err
	}
	for _, pattern := range slices.Concat(o.claims.Publish, o.claims.Subscribe) {
		if hasLiteralSign(pattern) {
			fmt.Fprintf(cmd.ErrOrStderr(), "groupserver: in %q a comma, * or > stands for itself; "+
				"a wildcard is a whole part, as in news.*, and each pattern needs its own flag\n", pattern)
		}
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), text)
	return err
}

// hasLiteralSign finds patterns such as "news*" and "a,b", which are valid but seldom meant.
func hasLiteralSign(pattern string) bool {
	return slices.ContainsFunc(strings.Split(pattern, "."), func(part string) bool { return len(part) > 1 && strings.ContainsAny(part, ",*>") })
}
