package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/doctor"
	"github.com/groupserver/groupserver/internal/endpoint"
	"github.com/groupserver/groupserver/internal/secret"
)

type doctorOptions struct {
	serve  serveOptions
	access accessFlags
	config doctor.Config
}

func doctorCommand() *cobra.Command {
	o := doctorOptions{config: doctor.Config{Wait: time.Minute}}
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Test a planned or a running group, and say what to mend",
		Long: `Test a planned or a running group, and say what to mend. It takes the flags of serve.

For a planned group, run it on every host at about the same time: the doctors take the
replicas' ports and test each path between them. For a running group, it asks the replicas
in --peers and the gateways in --url, and says what it could not check.`,
		Example: `  groupserver doctor --name a --data /var/lib/groupserver --secret-file group.secret \
      --peers a=10.0.0.1:7401,b=10.0.0.2:7401,c=10.0.0.3:7401

  groupserver doctor --url ws://127.0.0.1:7400`,
		Args:    takes(0, 0),
		PreRunE: o.prepare,
		RunE:    work(o.run),
	}
	o.serve.register(cmd)
	o.access.register(cmd)
	url := cmd.Flags().Lookup("url")
	url.Usage, url.DefValue = "also ask the running gateways at `URL,...`", "[]"
	cmd.Flags().Var((*span)(&o.config.Wait), "wait", "wait up to this `DURATION` for the doctors on the other hosts")
	return cmd
}

func (o *doctorOptions) prepare(cmd *cobra.Command, _ []string) (err error) {
	c, serve := &o.config, &o.serve
	if cmd.Flags().Changed("url") { // The default is an address that the user has not named.
		if _, err = endpoint.Parse(o.access.urls...); err != nil {
			return fmt.Errorf("--url: %w", err)
		}
		c.URLs = o.access.urls
	}
	if len(c.URLs)+len(serve.entries) == 0 {
		return errors.New("there is nothing to test; give the flags of serve, with --peers, or a running gateway's --url")
	}
	if err = serve.parse(); err != nil {
		return err
	}
	for _, peer := range serve.replica.Peers {
		c.Peers = append(c.Peers, doctor.Peer{Name: peer.Name, Addr: peer.Addr})
	}
	c.Name, c.Dir, c.Bind = serve.replica.Name, serve.replica.Dir, serve.replica.Bind
	c.Multicast, c.Interface, c.Buffer = serve.multicast, serve.groupInterface(), int(serve.buffer)
	c.Listen, c.CertFile, c.KeyFile = serve.listen, serve.certFile, serve.keyFile
	c.ListenUDP, c.AgentInterface, c.Origins = serve.listenUDP, serve.iface, serve.origins
	c.JWKS, c.Issuer, c.Audience = serve.jwks, serve.issuer, serve.audience
	c.Token, c.TLS, err = o.access.load()
	return err
}

func (o *doctorOptions) run(cmd *cobra.Command, _ []string) (err error) {
	if path := o.serve.secretFile; path != "" {
		if o.config.Secrets, err = secret.Load(path); err != nil {
			return err
		}
	}
	o.config.Waiting = func(names []string) {
		fmt.Fprintf(cmd.ErrOrStderr(), "Waiting up to %v for doctor to be run on %s.\n", o.config.Wait, harmless(strings.Join(names, ", ")))
	}
	found, err := doctor.Examine(cmd.Context(), o.config)
	if err != nil {
		return err
	}
	return printFindings(cmd.OutOrStdout(), found)
}

// printFindings puts the worst last, where a terminal shows it. It fails if a check has.
func printFindings(out io.Writer, found []doctor.Finding) error {
	labels := map[doctor.Verdict]string{doctor.Passed: "ok", doctor.Unchecked: "untested", doctor.Warning: "WARNING", doctor.Failed: "FAILED"}
	counts := map[doctor.Verdict]int{}
	slices.SortStableFunc(found, func(a, b doctor.Finding) int { return int(a.Verdict) - int(b.Verdict) })
	var text strings.Builder
	for _, f := range found {
		counts[f.Verdict]++
		lead := fmt.Sprintf("%-9s%-10s", labels[f.Verdict], f.Check)
		text.WriteString(wrap(lead, f.Text))
		if f.Remedy != "" {
			text.WriteString(wrap(strings.Repeat(" ", len(lead)), f.Remedy))
		}
	}
	summary := fmt.Sprintf("%d ok, %d untested, %d with a warning, %d failed",
		counts[doctor.Passed], counts[doctor.Unchecked], counts[doctor.Warning], counts[doctor.Failed])
	if _, err := io.WriteString(out, text.String()+"\n"); err != nil {
		return err
	}
	if counts[doctor.Failed] > 0 {
		return errors.New(summary)
	}
	_, err := fmt.Fprintln(out, summary)
	return err
}
