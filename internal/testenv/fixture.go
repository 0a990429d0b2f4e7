package testenv

import (
	"encoding/hex"
	"os"
	"strings"
	"testing"
)

// ReadHexLines returns the samples of a fixture that has one line of hex for each.
func ReadHexLines(t testing.TB, path string) (samples [][]byte) {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.FieldsSeq(string(text)) {
		b, err := hex.DecodeString(line)
		if err != nil {
			t.Fatal(err)
		}
		samples = append(samples, b)
	}
	return samples
}

// WriteHexLines writes such a fixture.
func WriteHexLines[T any](t testing.TB, path string, samples []T, encode func(T) []byte) {
	t.Helper()
	var text []byte
	for _, sample := range samples {
		text = append(hex.AppendEncode(text, encode(sample)), '\n')
	}
	if err := os.WriteFile(path, text, 0o644); err != nil {
		t.Fatal(err)
	}
}
