// Package testenv gives tests their fixtures, and what they need from the machine or the reason why it cannot.
package testenv

import (
	"os"
	"testing"
)

// Missing ends a test that needs something this machine lacks. The test is skipped,
// except when CI=true: there a skip would hide that nothing was checked.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("this test may not be skipped in CI: %s", reason)
	} else {
		t.Skip(reason)
	}
}
