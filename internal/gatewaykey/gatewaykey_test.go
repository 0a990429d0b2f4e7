package gatewaykey

import (
	"crypto/ed25519"
	"encoding/base64"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/secret"
)

// Agents keep this key in their tokens and settings, so it must never change.
const (
	sampleSecret = "0123456789abcdef0123456789abcdef"
	sampleKey    = "ed25519:aJpgc670fHCWTVbf7s5TIymdhhKwE8CyVH9tV0F9nIM"
)

func tokenWith(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".c2ln"
}

func TestTheKeyOfASecret(t *testing.T) {
	set, err := secret.Parse(sampleSecret + "\n" + secret.Generate())
	if err != nil {
		t.Fatal(err)
	}
	if got := Public(set[0]); got != sampleKey || Public(set[1]) == got {
		t.Errorf("got %s and %s", got, Public(set[1]))
	}
	key, err := Parse(" " + sampleKey + "\r\n")
	if err != nil || !key.Equal(Private(set[0]).Public()) || !key.Equal(InToken(tokenWith(`{"gateway_key":"`+sampleKey+`"}`))) {
		t.Errorf("got %x, error %v", key, err)
	}
}

func TestWhatIsNoKeyIsRefusedAndNotQuoted(t *testing.T) {
	for _, text := range []string{secret.Generate(), sampleKey[:len(sampleKey)-1], sampleKey + "A", prefix + "!"} {
		if _, err := Parse(text); err == nil || strings.Contains(err.Error(), text) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func FuzzInToken(f *testing.F) {
	for _, claims := range []string{`{"gateway_key":"` + sampleKey + `"}`, `{"gateway_key":"ed25519:AA"}`, `{"gateway_key":1}`, `{}`, `[`} {
		f.Add(tokenWith(claims))
	}
	f.Add("opaque")
	f.Fuzz(func(t *testing.T, token string) {
		if key := InToken(token); key != nil && len(key) != ed25519.PublicKeySize {
			t.Errorf("a key of %d bytes, with which verifying would panic", len(key))
		}
	})
}
