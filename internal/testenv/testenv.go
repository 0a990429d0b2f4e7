// Package testenv gives tests what they need from the machine, or says why it cannot.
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
