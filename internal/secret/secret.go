// Package secret reads a group's secrets from their file, follows that file as it
// changes, and derives a key from them for each purpose.
package secret

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/groupserver/groupserver/internal/textfile"
)

const (
	// minLength makes a guess hopeless for a random secret, even in hexadecimal.
	minLength = 32
	// maxSecrets bounds the keys that a stranger's datagram makes us try.
	maxSecrets = 4
	maxFile    = 16 << 10

	remedy = "make one with 'groupserver secret > FILE'"
)

// Purpose keeps the keys of one use apart from those of every other.
type Purpose string

// The purposes. Their text is part of the format.
const (
	Datagrams Purpose = "groupserver v1 datagrams"
	Tokens    Purpose = "groupserver v1 client tokens"

	streams      Purpose = "groupserver v1 streams"
	fingerprints Purpose = "groupserver v1 fingerprints"
)

// Secret is one secret. It prints as nothing that could reveal it.
type Secret struct{ root [sha256.Size]byte }

// Set is the secrets in a file. The first seals and signs, and all are accepted. It never changes.
type Set []Secret

// Generate returns the text of a new secret.
func Generate() string {
	var random [32]byte
	rand.Read(random[:])
	return hex.EncodeToString(random[:])
}

// Key derives 32 bytes for one purpose. Salt, of a fixed length for each purpose, tells its keys apart.
func (s Secret) Key(purpose Purpose, salt []byte) []byte {
	key, err := hkdf.Expand(sha256.New, s.root[:], string(purpose)+"\x00"+string(salt), 32)
	if err != nil {
		panic(err) // Only a length that is too great fails.
	}
	return key
}

// Format implements fmt.Formatter.
func (Secret) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte("(secret)")) }

// Fingerprints names the secrets in their order, for comparing machines. It reveals nothing of them.
func (set Set) Fingerprints() string {
	names := make([]string, len(set))
	for i, s := range set {
		names[i] = hex.EncodeToString(s.Key(fingerprints, nil)[:4])
	}
	return strings.Join(names, ",")
}

// Load reads a file of secrets.
func Load(path string) (Set, error) {
	text, err := textfile.ReadPrivate(path, maxFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the secret: %w", err)
	}
	set, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("the secret file %s: %w", path, err)
	}
	return set, nil
}

// Parse reads one secret a line. It passes over blank lines, and those that begin with "#".
func Parse(text string) (set Set, err error) {
	for i, line := range strings.Split(text, "\n") {
		// Files that were joined with cat may have a byte-order mark on any line.
		line = strings.TrimSpace(strings.TrimPrefix(line, "\uFEFF"))
		switch {
		case line == "" || line[0] == '#':
			continue
		case strings.ContainsFunc(line, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\'' }):
			return nil, fmt.Errorf("line %d has a space, a quote or a character beyond ASCII; leave only the secret on it, or %s", i+1, remedy)
		case strings.HasPrefix(line, "ed25519:") || strings.HasPrefix(line, "eyJ") && strings.Count(line, ".") == 2:
			return nil, fmt.Errorf("line %d is a token or a gateway key, which clients hold; name the secret's own file, or %s", i+1, remedy)
		case len(line) < minLength:
			return nil, fmt.Errorf("line %d has fewer than %d characters; %s", i+1, minLength, remedy)
		}
		root, err := hkdf.Extract(sha256.New, []byte(line), []byte("groupserver"))
		if err != nil {
			return nil, err
		}
		if s := (Secret{[sha256.Size]byte(root)}); !slices.Contains(set, s) {
			set = append(set, s)
		}
	}
	switch {
	case len(set) == 0:
		return nil, errors.New("it holds no secret; " + remedy)
	case len(set) > maxSecrets:
		return nil, fmt.Errorf("it holds %d secrets, and the limit is %d; remove the old ones", len(set), maxSecrets)
	}
	return set, nil
}
