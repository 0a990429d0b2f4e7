package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"

	"github.com/groupserver/groupserver/internal/access"
)

var (
	rsaAlgorithms    = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
	curveAlgorithms  = map[string]string{"P-256": "ES256", "P-384": "ES384", "P-521": "ES512"}
	publicAlgorithms = append([]string{"ES256", "ES384", "ES512", "EdDSA"}, rsaAlgorithms...)
)

// parseKeySet passes over the keys that it cannot use, since providers publish those for encryption alongside.
func parseKeySet(text []byte) (keys []key, err error) {
	var set struct{ Keys []json.RawMessage }
	if json.Unmarshal(text, &set) != nil || set.Keys == nil {
		return nil, errors.New(`it is not a JWKS, which looks like {"keys":[…]}; give the jwks_uri of the provider's OpenID configuration`)
	}
	for _, entry := range set.Keys {
		if k, usable := parseKey(entry); usable {
			keys = append(keys, k)
		}
	}
	if len(keys) > maxKeys {
		return nil, fmt.Errorf("it holds %d keys, and the limit is %d; remove the old ones", len(keys), maxKeys)
	}
	return keys, nil
}

func parseKey(entry []byte) (k key, usable bool) {
	var parsed jose.JSONWebKey
	if parsed.UnmarshalJSON(entry) != nil || parsed.Use != "" && parsed.Use != "sig" {
		return k, false
	}
	k = key{material: parsed.Key, id: parsed.KeyID, algorithms: algorithmsOf(parsed.Key)}
	if slices.Contains(k.algorithms, parsed.Algorithm) {
		k.algorithms = []string{parsed.Algorithm}
	} else if parsed.Algorithm != "" || k.algorithms == nil {
		return k, false
	}
	thumbprint, err := parsed.Thumbprint(crypto.SHA256)
	if err != nil {
		return k, false
	}
	k.signer = access.Signer(thumbprint)
	return k, true
}

// algorithmsOf gives none to a shared or a private key: whoever read the JWKS could sign with it.
func algorithmsOf(material any) []string {
	switch public := material.(type) {
	case *rsa.PublicKey:
		if bits := public.N.BitLen(); bits >= minRSABits && bits <= maxRSABits {
			return rsaAlgorithms
		}
	case *ecdsa.PublicKey:
		return []string{curveAlgorithms[public.Params().Name]}
	case ed25519.PublicKey:
		return []string{"EdDSA"}
	}
	return nil
}
