package token

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
)

const issuer, audience = "https://id.example", "chat"

func edKey(seed byte) crypto.Signer {
	return ed25519.NewKeyFromSeed(append(make([]byte, ed25519.SeedSize-1), seed))
}

func keySet(keys ...jose.JSONWebKey) []byte {
	return must(json.Marshal(jose.JSONWebKeySet{Keys: keys}))
}

func public(id string, key crypto.Signer) jose.JSONWebKey {
	return jose.JSONWebKey{KeyID: id, Key: key.Public()}
}

func issue(method jwt.SigningMethod, key any, id string) string {
	return sign(method, key, jwt.MapClaims{"sub": "auth0|7", "exp": inAnHour(), "iss": issuer, "aud": []string{"other", audience}}, "kid", id)
}

func save(t *testing.T, path string, text []byte) string {
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func verifierOf(t *testing.T, jwks string, log io.Writer) *Verifier {
	v := must(NewVerifier(Config{JWKS: jwks, Issuer: issuer, Audience: audience, Logger: slog.New(slog.NewTextHandler(log, nil))}))
	t.Cleanup(v.Close)
	return v
}

func expectVerdict(t *testing.T, v *Verifier, text string, want error) {
	t.Helper()
	if _, _, err := v.Verify(t.Context(), text); !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestAProvidersTokens(t *testing.T) {
	strong, weak := must(rsa.GenerateKey(rand.Reader, minRSABits)), must(rsa.GenerateKey(rand.Reader, 1024))
	curve, shared := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), []byte(strings.Repeat("s", 32))
	text := keySet(
		jose.JSONWebKey{KeyID: "rsa", Key: strong.Public(), Algorithm: "RS256", Use: "sig"}, public("ec", curve), public("ed", edKey(1)),
		public("weak", weak), jose.JSONWebKey{KeyID: "enc", Key: edKey(2).Public(), Use: "enc"},
		jose.JSONWebKey{KeyID: "private", Key: edKey(3)}, jose.JSONWebKey{KeyID: "shared", Key: shared},
	)
	synctest.Test(t, func(t *testing.T) {
		v := verifierOf(t, save(t, filepath.Join(t.TempDir(), "jwks"), append([]byte("\uFEFF"), text...)), io.Discard)
		expectVerdict(t, v, issue(jwt.SigningMethodRS256, strong, "rsa"), nil)
		expectVerdict(t, v, issue(jwt.SigningMethodES256, curve, "ec"), nil)
		expectVerdict(t, v, issue(jwt.SigningMethodEdDSA, edKey(1), ""), nil)
		expectVerdict(t, v, issue(jwt.SigningMethodPS256, strong, "rsa"), errSignature)
		expectVerdict(t, v, issue(jwt.SigningMethodRS256, weak, "weak"), errSignature)
		expectVerdict(t, v, issue(jwt.SigningMethodEdDSA, edKey(2), "enc"), errSignature)
		expectVerdict(t, v, issue(jwt.SigningMethodEdDSA, edKey(3), "private"), errSignature)
		expectVerdict(t, v, issue(jwt.SigningMethodEdDSA, edKey(4), "ed"), errSignature)
		expectVerdict(t, v, issue(jwt.SigningMethodHS256, shared, "shared"), errAlgorithm)
		expectVerdict(t, v, issue(jwt.SigningMethodHS256, strong.N.Bytes(), "rsa"), errAlgorithm)
		expectVerdict(t, v, sign(jwt.SigningMethodEdDSA, edKey(1), jwt.MapClaims{"sub": "a", "exp": inAnHour(), "aud": audience}), errIssuer)
		expectVerdict(t, v, sign(jwt.SigningMethodEdDSA, edKey(1), jwt.MapClaims{"sub": "a", "exp": inAnHour(), "iss": issuer}), errAudience)
	})
}

func TestRotationIsFollowedAndFetchesAreSpaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		path := save(t, filepath.Join(t.TempDir(), "jwks"), keySet(public("old", edKey(1))))
		v := verifierOf(t, path, &log)
		var fetches atomic.Int32
		synctest.Wait()
		read := v.provider.source.read
		v.provider.source.read = func(ctx context.Context) ([]byte, error) { fetches.Add(1); return read(ctx) }
		old, fresh := issue(jwt.SigningMethodEdDSA, edKey(1), "old"), issue(jwt.SigningMethodEdDSA, edKey(2), "new")

		expectVerdict(t, v, fresh, errSignature)
		var strangers sync.WaitGroup
		for range 50 {
			strangers.Go(func() { expectVerdict(t, v, fresh, errSignature) })
		}
		if strangers.Wait(); fetches.Load() != 2 {
			t.Errorf("%d fetches, want 2", fetches.Load())
		}
		save(t, path, []byte("<html>"))
		expectVerdict(t, v, fresh, ErrUndecided)
		expectVerdict(t, v, old, nil)
		save(t, path, keySet(public("old", edKey(1)), public("new", edKey(2))))
		expectVerdict(t, v, fresh, nil)
		save(t, path, keySet(public("new", edKey(2))))
		time.Sleep(refreshEvery + time.Second)
		expectVerdict(t, v, old, errSignature)
		if v.Close(); strings.Count(log.String(), "\n") != 2 || !strings.Contains(log.String(), "not a JWKS") {
			t.Errorf("the log should tell of the outage and its end:\n%s", &log)
		}
	})
}

func TestKeysFromAURL(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch text := keySet(public("k", edKey(1))); r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/keys", http.StatusFound)
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusFound)
		case "/broken":
			panic(http.ErrAbortHandler)
		case "/large":
			_, _ = w.Write(append(text, strings.Repeat(" ", maxKeySet)...))
		case "/keys":
			_, _ = w.Write(text)
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	for path, want := range map[string]string{"/moved": "", "/loop": "redirects", "/large": "bytes", "/none": "404", "/broken": "EOF"} {
		from := must(newSource(server.URL + path + "?key=hush"))
		_, err := from.read(t.Context())
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error()+from.name, "hush")) {
			t.Errorf("%s: got %v, want %q", from.name, err, want)
		}
	}
	expectVerdict(t, verifierOf(t, server.URL+"/keys", io.Discard), issue(jwt.SigningMethodEdDSA, edKey(1), "k"), nil)
}

func TestUnsafeSettingsAreRefused(t *testing.T) {
	empty := save(t, filepath.Join(t.TempDir(), "jwks"), []byte(`{"keys":[]}`))
	for want, config := range map[string]Config{
		"--jwt-audience": {JWKS: empty, Issuer: issuer},
		"with --jwks":    {Issuer: issuer},
		"no public key":  {JWKS: empty, Issuer: issuer, Audience: audience},
		"no such file":   {JWKS: empty + ".missing", Issuer: issuer, Audience: audience},
	} {
		if _, err := NewVerifier(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for place, safe := range map[string]bool{"https://id.example/k": true, "http://[::1]:1/k": true, "http://id.example/k": false, "ftp://localhost/k": false} {
		if _, err := newSource(place); (err == nil) != safe { // This reads nothing.
			t.Errorf("%s: %v", place, err)
		}
	}
}

func FuzzKeySet(f *testing.F) {
	f.Add(keySet(public("ed", edKey(1)), public("ec", must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)))))
	f.Add([]byte(`{"keys":[{"kty":"RSA","e":"AQAB","n":"` + strings.Repeat("_", 344) + `"},{"kty":"oct","k":"AA"},7,null]}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		keys, _ := parseKeySet(text)
		for _, k := range keys {
			for _, algorithm := range k.algorithms {
				if jwt.GetSigningMethod(algorithm).Verify("text", []byte("no signature"), k.material) == nil {
					t.Fatalf("%q has a key that accepts anything", text)
				}
			}
		}
	})
}
