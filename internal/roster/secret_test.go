package roster

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
)

func keyring(t *testing.T, texts ...string) *secret.Keyring {
	set, err := secret.Parse(strings.Join(texts, "\n"))
	if err != nil {
		t.Fatal(err)
	}
	return secret.Fixed(set)
}

func TestOnlyHoldersOfTheSecretTakePart(t *testing.T) {
	c, old, next := newCluster(t, "a", "b", "c"), secret.Generate(), secret.Generate()
	c.keys = keyring(t, old)
	for _, r := range c.named {
		r.config.Keys = c.keys
	}
	c.named["c"].config.Keys = keyring(t, next)
	c.start("a", "b", "c")
	c.named["a"].awaitLog("has another secret")

	c.named["c"].stop().config.Keys = c.keys
	c.start("c")
	c.awaitRoster(1, "a", "b", "c")
	for _, stranger := range []*secret.Keyring{nil, keyring(t, next)} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		if err := Remove(ctx, stranger, c.addrs(), "b"); err == nil {
			t.Error("a stranger has removed a replica")
		}
		cancel()
	}

	c.keys.Replace(*keyring(t, next).Current())
	c.must(removing("c"))
	c.awaitRoster(2, "a", "b")
}
