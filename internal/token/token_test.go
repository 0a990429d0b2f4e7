package token

import (
	"encoding/base64"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/groupserver/groupserver/internal/access"
	"github.com/groupserver/groupserver/internal/secret"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func secrets(letters ...string) secret.Set {
	var text string
	for _, letter := range letters {
		text += strings.Repeat(letter, 32) + "\n"
	}
	return must(secret.Parse(text))
}

func inAnHour() int64 { return time.Now().Add(time.Hour).Unix() }

func sign(method jwt.SigningMethod, key any, claims jwt.MapClaims, header ...string) string {
	t := jwt.NewWithClaims(method, claims)
	for i := 0; i < len(header); i += 2 {
		t.Header[header[i]] = header[i+1]
	}
	return must(t.SignedString(key))
}

func TestATokenGrantsItsClaimsWhileItsSecretIsInForce(t *testing.T) {
	keys := secret.Fixed(secrets("a"))
	v := must(NewVerifier(Config{Keys: keys}))
	until := time.Unix(inAnHour(), 0)
	text := must(Mint(keys, Claims{Agent: "ann", Publish: []string{"a.>"}, Subscribe: []string{"b", "c"}, Admin: true, Expires: until.Add(-time.Millisecond)}))

	keys.Replace(secrets("b", "a"))
	got, expires, err := v.Verify(t.Context(), " "+text+"\r\n")
	want := &access.Grant{
		Agent: []byte("ann"), Publish: access.Patterns{[]byte("a.>")}, Subscribe: access.Patterns{[]byte("b"), []byte("c")},
		Admin: true, Signer: v.Signers()[1],
	}
	if !reflect.DeepEqual(got, want) || !expires.Equal(until) {
		t.Errorf("got %+v until %v, and %v", got, expires, err)
	}
	keys.Replace(secrets("b"))
	if _, _, err = v.Verify(t.Context(), text); !errors.Is(err, errSignature) || slices.Contains(v.Signers(), want.Signer) {
		t.Errorf("after its secret was removed: %v", err)
	}
}

func TestMintRefusesWhatWouldNotVerify(t *testing.T) {
	now := time.Now()
	for want, c := range map[string]Claims{
		"expires":           {Agent: "ann"},
		"agent must not":    {Agent: "$system", Expires: now},
		"publish pattern":   {Agent: "ann", Publish: []string{"a.>.b"}, Expires: now},
		"subscribe pattern": {Agent: "ann", Subscribe: []string{""}, Expires: now},
		"fewer patterns":    {Agent: "ann", Subscribe: slices.Repeat([]string{"abcdef"}, MaxSize/8), Expires: now},
	} {
		if _, err := Mint(secret.Fixed(secrets("a")), c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func ownToken(changes jwt.MapClaims, header ...string) string {
	claims := jwt.MapClaims{"sub": "ann", "exp": inAnHour()}
	for name, value := range changes {
		if claims[name] = value; value == nil {
			delete(claims, name)
		}
	}
	return sign(jwt.SigningMethodHS256, secrets("a")[0].Key(secret.Tokens, nil), claims, header...)
}

// badTokens maps each to a word of its refusal.
func badTokens() map[string]string {
	good, claims := strings.Split(ownToken(nil), "."), jwt.MapClaims{"sub": "ann", "exp": inAnHour()}
	admin := strings.Split(ownToken(jwt.MapClaims{"admin": true}), ".")
	return map[string]string{
		"":                                       "not a signed JWT",
		good[0] + "." + good[1]:                  "not a signed JWT",
		good[0] + "." + good[1] + ".":            "altered",
		good[0] + "." + admin[1] + "." + good[2]: "altered",
		strings.Repeat("x", MaxSize+1):           "bytes",

		sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, claims):            "alg",
		sign(jwt.SigningMethodHS512, secrets("a")[0].Key(secret.Tokens, nil), claims):    "alg",
		sign(jwt.SigningMethodHS256, secrets("a")[0].Key(secret.Datagrams, nil), claims): "altered",

		ownToken(nil, "crit", "b64"):                          "crit",
		ownToken(jwt.MapClaims{"exp": nil}):                   "exp",
		ownToken(jwt.MapClaims{"exp": "never"}):               "exp",
		ownToken(jwt.MapClaims{"exp": time.Now().Unix() - 1}): "expired",
		ownToken(jwt.MapClaims{"nbf": inAnHour()}):            "not valid yet",
		ownToken(jwt.MapClaims{"sub": nil}):                   "sub",
		ownToken(jwt.MapClaims{"sub": "a b"}):                 "spaces",
		ownToken(jwt.MapClaims{"publish": []int{1}}):          "list of patterns",
		ownToken(jwt.MapClaims{"subscribe": ">.a"}):           "last part",
	}
}

func TestBadTokensAreRefusedWithTheCause(t *testing.T) {
	v := must(NewVerifier(Config{Keys: secret.Fixed(secrets("a"))}))
	for text, want := range badTokens() {
		if _, _, err := v.Verify(t.Context(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s: got %v, want %q", text, err, want)
		}
	}
	for _, claims := range []jwt.MapClaims{{"admin": "true"}, {"Admin": true}, {"exp": 1e15}, {"nbf": time.Now().Unix() + 5}} {
		if got, expires, err := v.Verify(t.Context(), ownToken(claims)); err != nil || got.Admin || expires.Unix() > latestExpiry {
			t.Errorf("%v: got %+v until %v, and %v", claims, got, expires, err)
		}
	}
}

// FuzzVerify takes the text as a token, and then as the claims of one that is properly signed.
func FuzzVerify(f *testing.F) {
	for text := range badTokens() {
		f.Add(text)
	}
	f.Add(`{"sub":"ann","exp":1e12,"publish":["a.>"],"subscribe":"*","admin":true}`)
	set := secrets("b")
	v := must(NewVerifier(Config{Keys: secret.Fixed(set)}))
	encode := base64.RawURLEncoding.EncodeToString
	f.Fuzz(func(t *testing.T, text string) {
		if _, _, err := v.Verify(t.Context(), text); err == nil {
			t.Fatalf("%q was accepted", text)
		}
		signed := encode([]byte(`{"alg":"HS256"}`)) + "." + encode([]byte(text))
		signed += "." + encode(must(jwt.SigningMethodHS256.Sign(signed, set[0].Key(secret.Tokens, nil))))
		began := time.Now()
		if got, expires, err := v.Verify(t.Context(), signed); err == nil && (len(got.Agent) == 0 || !expires.After(began)) {
			t.Fatalf("%q grants %+v until %v", text, got, expires)
		}
	})
}
