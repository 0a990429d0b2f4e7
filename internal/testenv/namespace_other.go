//go:build !linux

package testenv

import "testing"

// InNamespace ends the test as Missing does: only Linux has network namespaces.
func InNamespace(t *testing.T) bool {
	t.Helper()
	Missing(t, "network namespaces need Linux")
	return false
}
