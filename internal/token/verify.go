package token

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/secret"
)

// ErrUndecided is the one error of Verify that does not condemn the token.
var ErrUndecided = errors.New("this gateway cannot read the identity provider's keys, so it cannot judge the token; try again, or use another gateway")

var (
	errSize      = fmt.Errorf("the token has over %d bytes; give it fewer claims", MaxSize)
	errMalformed = errors.New("the token is not a signed JWT; send all three of its parts, with nothing around them")
	errAlgorithm = errors.New("the token's alg is not accepted here: HS256 needs the gateway's --secret-file, and RSA, ECDSA and EdDSA its --jwks")
	errCritical  = errors.New("the token has a crit header, and the gateway knows no extensions; have it issued without")
	errSignature = errors.New("the token was altered, or signed with a key that this gateway does not have; get a new one")
	errExpired   = errors.New("the token has expired; get a new one")
	errEarly     = errors.New("the token is not valid yet; check the clocks of its issuer and the gateway")
	errNoExpiry  = errors.New("the token must have the claim exp, and its times must be numbers; have it issued so")
	errIssuer    = errors.New("the token's iss is not the gateway's --jwt-issuer; get one from that provider")
	errAudience  = errors.New("the token's aud lacks the gateway's --jwt-audience; ask the provider for that audience")
)

// Config says whose tokens a Verifier accepts.
type Config struct {
	// Keys verifies the group's own tokens. Nil accepts none of them.
	Keys *secret.Keyring
	// JWKS is a file or a URL. Empty accepts no provider's tokens; otherwise Issuer and Audience are required.
	JWKS, Issuer, Audience string
	Logger                 *slog.Logger
}

// Verifier judges tokens. It is safe for concurrent use.
type Verifier struct {
	keys     *secret.Keyring
	provider *provider // nil without a JWKS
}

// key verifies signatures.
type key struct {
	material   any
	signer     access.Signer
	id         string
	algorithms []string
}

// NewVerifier returns nil if the config names no keys at all. Close the Verifier, and then the keyring.
func NewVerifier(config Config) (v *Verifier, err error) {
	v = &Verifier{keys: config.Keys}
	switch {
	case config.JWKS != "":
		if v.provider, err = newProvider(config); err != nil {
			return nil, err
		}
	case config.Issuer != "" || config.Audience != "":
		return nil, errors.New("--jwt-issuer and --jwt-audience describe an identity provider; give its keys too, with --jwks")
	case config.Keys == nil:
		return nil, nil
	}
	return v, nil
}

// Close stops following the JWKS.
func (v *Verifier) Close() {
	if v != nil && v.provider != nil {
		v.provider.close()
	}
}

// Verify returns what a token grants, but for Until, and when it expires. Its errors are in
// words for the client. A token that names an unknown key waits for the JWKS to be read again.
func (v *Verifier) Verify(ctx context.Context, text string) (*access.Grant, time.Time, error) {
	claims, signer, err := v.open(ctx, strings.TrimSpace(text))
	if err != nil {
		return nil, time.Time{}, err
	}
	c, err := readClaims(claims)
	var grant *access.Grant
	if err == nil {
		grant, err = c.grant()
	}
	switch {
	case err != nil:
		return nil, time.Time{}, fmt.Errorf("the token's claims are unusable: %w", err)
	case !time.Now().Before(c.Expires):
		return nil, time.Time{}, errExpired
	}
	grant.Signer = signer
	return grant, c.Expires, nil
}

// Signers lists the keys in force.
func (v *Verifier) Signers() (signers []access.Signer) {
	keys := v.ownKeys()
	if v.provider != nil {
		keys = append(keys, v.provider.current()...)
	}
	for _, k := range keys {
		signers = append(signers, k.signer)
	}
	return signers
}

func (v *Verifier) ownKeys() (keys []key) {
	if v.keys == nil {
		return nil
	}
	for _, s := range *v.keys.Current() {
		material := s.Key(secret.Tokens, nil)
		keys = append(keys, key{material: material, signer: sha256.Sum256(material)})
	}
	return keys
}

// open checks the signature and the registered claims.
func (v *Verifier) open(ctx context.Context, text string) (jwt.MapClaims, access.Signer, error) {
	if len(text) > MaxSize {
		return nil, access.Signer{}, errSize
	}
	unverified, _, err := jwt.NewParser().ParseUnverified(text, jwt.MapClaims{})
	if err != nil {
		return nil, access.Signer{}, errMalformed
	}
	keys, rules, err := v.keysFor(ctx, unverified)
	if err != nil {
		return nil, access.Signer{}, err
	}
	parser := jwt.NewParser(append(rules, jwt.WithStrictDecoding(), jwt.WithExpirationRequired(), jwt.WithLeeway(clockSkew))...)
	for _, k := range keys {
		claims := jwt.MapClaims{}
		_, err = parser.ParseWithClaims(text, claims, func(*jwt.Token) (any, error) { return k.material, nil })
		if !errors.Is(err, jwt.ErrTokenSignatureInvalid) {
			return claims, k.signer, explain(err)
		}
	}
	return nil, access.Signer{}, errSignature
}

// keysFor lets the algorithm choose between the secret and the provider, so that neither's key is ever used as the other's.
func (v *Verifier) keysFor(ctx context.Context, t *jwt.Token) ([]key, []jwt.ParserOption, error) {
	switch algorithm := t.Method.Alg(); {
	case t.Header["crit"] != nil:
		return nil, nil, errCritical
	case algorithm == jwt.SigningMethodHS256.Alg() && v.keys != nil:
		return v.ownKeys(), nil, nil
	case v.provider == nil || !slices.Contains(publicAlgorithms, algorithm):
		return nil, nil, errAlgorithm
	}
	p := v.provider
	// Checked this early, a token meant for others causes no fetch.
	if issuer, _ := t.Claims.GetIssuer(); issuer != p.issuer {
		return nil, nil, errIssuer
	}
	if audience, _ := t.Claims.GetAudience(); !slices.Contains(audience, p.audience) {
		return nil, nil, errAudience
	}
	id, _ := t.Header["kid"].(string)
	keys, err := p.find(ctx, id, t.Method.Alg())
	return keys, []jwt.ParserOption{jwt.WithIssuer(p.issuer), jwt.WithAudience(p.audience)}, err
}

// explain replaces the library's errors, which may quote the token.
func explain(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, jwt.ErrTokenExpired):
		return errExpired
	case errors.Is(err, jwt.ErrTokenNotValidYet):
		return errEarly
	case errors.Is(err, jwt.ErrTokenInvalidClaims):
		return errNoExpiry
	}
	return errMalformed
}
