//go:build unix

package e2e

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/token"
)

// testAgent is the name in the tokens of dial, openSocket and endpoints.
const testAgent = "bare"

// secure gives a group that has not started a secret, in place of --insecure.
func (g *group) secure() {
	g.secretFile = filepath.Join(g.t.TempDir(), "secret")
	g.saveSecrets(secret.Generate())
	g.network.flags = slices.DeleteFunc(slices.Concat(g.network.flags, []string{"--secret-file", g.secretFile}),
		func(flag string) bool { return flag == "--insecure" })
}

func (g *group) saveSecrets(lines ...string) {
	must(g.t, os.WriteFile(g.secretFile+".new", []byte(strings.Join(lines, "\n")), 0o600))
	must(g.t, os.Rename(g.secretFile+".new", g.secretFile))
}

func (n *node) secured() bool { return n.group != nil && n.group.secretFile != "" }

// token allows everything at a node, under the secret that now comes first. It is empty if there is none.
func (n *node) token(context.Context) (string, error) {
	if !n.secured() {
		return "", nil
	}
	set, err := secret.Load(n.group.secretFile)
	if err != nil {
		return "", err
	}
	all := []string{">"}
	return token.Mint(secret.Fixed(set), token.Claims{Agent: testAgent, Publish: all, Subscribe: all, Admin: true, Expires: time.Now().Add(time.Hour)})
}

// watchFirstSecret returns a test of whether the secret that now signs tokens has left the file.
func (g *group) watchFirstSecret() (retired func() bool) {
	before, err := secret.Load(g.secretFile)
	return func() bool {
		now, nowErr := secret.Load(g.secretFile)
		return err == nil && nowErr == nil && !slices.Contains(now, before[0])
	}
}

// rotation follows docs/security.md, over and over. It does nothing to a group with no secret.
type rotation struct {
	group   *group
	secrets []string
	steps   int
}

func newRotation(g *group) *rotation {
	r := &rotation{group: g}
	if g.secretFile != "" {
		r.secrets = []string{string(readFile(g.t, g.secretFile))}
	}
	return r
}

func (r *rotation) completed() int { return r.steps / 3 }

func (r *rotation) step() {
	switch {
	case r.secrets == nil:
		return
	case r.steps%3 == 0:
		r.secrets = append(r.secrets, secret.Generate())
	case r.steps%3 == 1:
		slices.Reverse(r.secrets)
	default:
		r.secrets = r.secrets[:1]
	}
	r.steps++
	r.group.saveSecrets(r.secrets...)
}

var fingerprintsLine = regexp.MustCompile(`(?s).*"secrets in force" fingerprints=(\S+)`)

// await returns when every process has logged the last step.
func (r *rotation) await() {
	if r.secrets == nil {
		return
	}
	t := r.group.t
	set, err := secret.Load(r.group.secretFile)
	must(t, err)
	for _, n := range r.group.gateways() {
		await(t, func() error {
			latest := fingerprintsLine.FindStringSubmatch(n.log())
			return unless(latest != nil && latest[1] == set.Fingerprints(), "%s has not logged the secrets %s", n.name, set.Fingerprints())
		})
	}
}

func TestARotationFailsNoRequestAndRetiresOldTokens(t *testing.T) {
	t.Parallel()
	g := newGroup(t, 3, costly(onLoopback(localhost)))
	g.secure()
	g.start()
	g.awaitWhole()
	old, err := g.front.token(t.Context())
	must(t, err)
	l, secrets := startLedger(g), newRotation(g)
	for secrets.completed() == 0 {
		cli(t, "", "pub", "news", "1", "--token", old, "--url", g.front.url())
		secrets.step()
		secrets.await()
		l.advance()
	}
	cliFails(t, []string{"pub", "news", "1", "--token", old, "--url", g.front.url()}, 1, "unauthorized")
	g.awaitWhole()
	l.verify()
}
