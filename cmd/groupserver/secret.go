package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/gatewaykey"
	"github.com/groupserver/groupserver/internal/secret"
)

const secretFileFlag = "secret-file"

func secretCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "secret",
		Short: "Print a new group secret",
		Long: `Print a new group secret. Save it where only the servers' user can read it, and give
that file to every replica and gateway with --secret-file. Clients get tokens instead.`,
		Example: "  groupserver secret > group.secret",
		Args:    takes(0, 0),
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), secret.Generate())
			return err
		}),
	}
}

func gatewayKeyCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "gateway-key --secret-file FILE",
		Short: "Print the public key by which UDP agents know the group's gateways",
		Long: `Print the gateways' public key for each secret in the file. A UDP agent needs one, as
--gateway-key, only if its token is an identity provider's: the group's own tokens carry it.`,
		Example: "  groupserver gateway-key --secret-file group.secret",
		Args:    takes(0, 0),
		PreRunE: func(cmd *cobra.Command, _ []string) error { return require(cmd, secretFileFlag) },
		RunE: work(func(cmd *cobra.Command, _ []string) error {
			set, err := secret.Load(path)
			for _, s := range set {
				if _, err := fmt.Fprintln(cmd.OutOrStdout(), gatewaykey.Public(s)); err != nil {
					return err
				}
			}
			return err
		}),
	}
	cmd.Flags().StringVar(&path, secretFileFlag, "", "the `FILE` with the group's secret")
	return cmd
}
