// Package gatewaykey derives the key pair with which a gateway proves to a UDP agent
// that it holds the group's secret. The public half reveals nothing of the secret.
package gatewaykey

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"

	"github.com/groupserver/groupserver/internal/secret"
)

const (
	purpose secret.Purpose = "groupserver v1 gateway key"
	// prefix tells a key from a secret, which is otherwise spelt alike.
	prefix = "ed25519:"
)

// The text is not quoted, since it may be a secret that was pasted by mistake.
var errMalformed = errors.New(`a gateway key is "` + prefix + `" and 43 characters; print it with: groupserver gateway-key --secret-file FILE`)

// Private returns the key with which gateways sign.
func Private(s secret.Secret) ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.Key(purpose, nil)) }

// Public returns the text of the key that agents are given.
func Public(s secret.Secret) string {
	return prefix + base64.RawURLEncoding.EncodeToString(Private(s).Public().(ed25519.PublicKey))
}

// Parse reads what Public wrote.
func Parse(text string) (ed25519.PublicKey, error) {
	encoded, found := strings.CutPrefix(strings.TrimSpace(text), prefix)
	key, err := base64.RawURLEncoding.DecodeString(encoded)
	if !found || err != nil || len(key) != ed25519.PublicKeySize {
		return nil, errMalformed
	}
	return key, nil
}

// InToken returns the key in a JWT's gateway_key claim, or nil. It verifies nothing: an agent trusts its own token.
func InToken(token string) ed25519.PublicKey {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	var claims struct {
		Key string `json:"gateway_key"`
	}
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return nil
	}
	key, _ := Parse(claims.Key)
	return key
}
