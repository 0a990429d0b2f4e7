package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"time"
)

// printHeader states the method, so that figures can be recorded with it.
func printHeader(o options) error {
	line := func(label, text string) { fmt.Printf("# %s: %s\n", label, text) }
	line("date", time.Now().UTC().Format(time.DateTime+" MST"))
	line("arguments", strings.Join(os.Args[1:], " "))
	line("hardware", fmt.Sprintf("%d cores of %s, %.0f GiB", runtime.NumCPU(), procField("/proc/cpuinfo", "model name"),
		procBytes("/proc/meminfo", "MemTotal")/(1<<30)))
	line("system", fmt.Sprintf("Linux %s, %s, net.core.rmem_max %s",
		procText("/proc/sys/kernel/osrelease"), fileSystemOf(o.Dir), procText("/proc/sys/net/core/rmem_max")))
	line("go", runtime.Version()+" "+runtime.GOARCH)
	if o.Bin != "" {
		version, err := output(command(context.Background(), o.Bin, "--version"))
		if err != nil {
			return err
		}
		line("binary", version)
	}
	for _, name := range o.peers {
		p, err := newPeer(name, o.setup)
		if err != nil {
			return err
		}
		line("peer "+name, p.Settings())
	}
	return nil
}

// fileSystemOf names the type of the innermost mount that holds dir.
func fileSystemOf(dir string) string {
	kind, longest := "an unknown file system", 0
	dir, _ = filepath.Abs(dir)
	dir, _ = filepath.EvalSymlinks(dir)
	for mount := range strings.Lines(procText("/proc/mounts")) {
		f := strings.Fields(mount)
		if len(f) > 2 && len(f[1]) >= longest && strings.HasPrefix(dir, strings.TrimSuffix(f[1], "/")+"/") {
			kind, longest = f[2], len(f[1])
		}
	}
	return kind
}

// versionOf gives the version of a module that is linked into this binary.
func versionOf(module string) string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range info.Deps {
			if m.Path == module {
				return m.Version
			}
		}
	}
	return "of an unknown version"
}
