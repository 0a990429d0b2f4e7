// Package version says which version of groupserver is in this program.
package version

import (
	"cmp"
	"runtime/debug"
)

const (
	module  = "github.com/groupserver/groupserver"
	unknown = "(unknown)"
)

// release is set by packaging/build.sh.
var release string

// String is the release, such as v0.1.0, or else what Go recorded of the module.
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return cmp.Or(release, unknown)
	}
	return cmp.Or(release, recorded(info), unknown)
}

// recorded looks among the dependencies too, since a gateway may be part of a user's program.
func recorded(info *debug.BuildInfo) string {
	for _, m := range info.Deps {
		if m.Path == module {
			return cmp.Or(m.Replace, m).Version
		}
	}
	return info.Main.Version
}
