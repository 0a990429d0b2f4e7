package testenv

import (
	"net"
	"testing"
)

type verdict struct {
	testing.TB
	failed, skipped bool
}

func (v *verdict) Fatalf(string, ...any) { v.failed = true }
func (v *verdict) Skip(...any)           { v.skipped = true }

func TestMissingFailsOnlyInCI(t *testing.T) {
	for ci, wantFailure := range map[string]bool{"true": true, "": false} {
		t.Setenv("CI", ci)
		v := &verdict{TB: t}
		Missing(v, "no such thing")
		if v.failed != wantFailure || v.skipped == wantFailure {
			t.Errorf("CI=%q: failed %v, skipped %v", ci, v.failed, v.skipped)
		}
	}
}

func TestNamespaceHasOnlyLoopback(t *testing.T) {
	t.Run("a name (with punctuation)", func(t *testing.T) {
		if !InNamespace(t) {
			return
		}
		interfaces, err := net.Interfaces()
		if err != nil {
			t.Fatal(err)
		}
		var up []string
		for _, i := range interfaces {
			if i.Flags&net.FlagUp != 0 {
				up = append(up, i.Name)
			}
		}
		if len(up) != 1 || up[0] != "lo" {
			t.Fatalf("interfaces that are up: %v", up)
		}
	})
}
