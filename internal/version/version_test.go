package version

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionIsThisModulesAndNotItsUsers(t *testing.T) {
	user, other := debug.Module{Path: "example.com/app", Version: "v9.0.0"}, &debug.Module{Path: "example.com/other", Version: "v8.0.0"}
	for want, info := range map[string]*debug.BuildInfo{
		"v0.1.0": {Main: debug.Module{Path: module, Version: "v0.1.0"}, Deps: []*debug.Module{other}},
		"v0.2.0": {Main: user, Deps: []*debug.Module{other, {Path: module, Version: "v0.2.0"}}},
		"v0.3.0": {Main: user, Deps: []*debug.Module{{Path: module, Version: "v0.2.0", Replace: &debug.Module{Version: "v0.3.0"}}}},
	} {
		if got := recorded(info); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
