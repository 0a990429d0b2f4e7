// Plant shows that the simulator can fail. It plants each known kind of bug in turn,
// through go test -overlay so that no source file changes, and demands that a seed
// catches it. Run it from the module's root: go run ./internal/sim/plant
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	seeds = flag.Int("seeds", 2000, "how many seeds may be tried on each bug")
	only  = flag.Int("only", 0, "plant only the bug with this number")

	caught = regexp.MustCompile(`(?s)seed_test\.go:\d+: ([^\n]*).*?replay: [^\n]* -from (\d+)`)
)

func main() {
	flag.Parse()
	missed := 0
	for i, b := range bugs {
		if *only != 0 && *only != i+1 {
			continue
		}
		verdict, err := try(b)
		if err != nil {
			verdict = "NOT CAUGHT: " + err.Error()
			missed++
		}
		fmt.Printf("%2d. %s\n    %s\n", i+1, b.name, verdict)
	}
	if missed > 0 {
		os.Exit(1)
	}
}

func try(b bug) (verdict string, err error) {
	dir, err := os.MkdirTemp("", "plant")
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	overlay, err := writeOverlay(dir, b)
	if err != nil {
		return "", err
	}
	test := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-count=1", "-timeout=0", "./internal/sim", "-run", "^TestSeeds$", "-seeds", fmt.Sprint(*seeds))
	output, err := test.CombinedOutput()
	if err == nil {
		return "", fmt.Errorf("%d seeds pass", *seeds)
	}
	found := caught.FindSubmatch(output)
	if found == nil {
		return "", fmt.Errorf("the simulator did not run: %w\n%s", err, output)
	}
	return fmt.Sprintf("caught by seed %s: %s", found[2], found[1]), nil
}

// apply returns the sources that a bug changes, by their names under root.
func apply(root string, b bug) (map[string]string, error) {
	sources := map[string]string{}
	for _, e := range b.edits {
		if _, read := sources[e.file]; !read {
			source, err := os.ReadFile(filepath.Join(root, e.file))
			if err != nil {
				return nil, fmt.Errorf("%w; run this from the module's root", err)
			}
			sources[e.file] = string(source)
		}
		if n := strings.Count(sources[e.file], e.old); n != 1 {
			return nil, fmt.Errorf("%s holds %q %d times; mend the edit in bugs.go", e.file, e.old, n)
		}
		sources[e.file] = strings.Replace(sources[e.file], e.old, e.new, 1)
	}
	return sources, nil
}

func writeOverlay(dir string, b bug) (string, error) {
	sources, err := apply(".", b)
	if err != nil {
		return "", err
	}
	replace := map[string]string{}
	for file, source := range sources {
		replace[file] = filepath.Join(dir, strings.ReplaceAll(file, "/", "_"))
		if err := os.WriteFile(replace[file], []byte(source), 0o600); err != nil {
			return "", err
		}
	}
	encoded, err := json.Marshal(map[string]any{"Replace": replace})
	if err != nil {
		return "", err
	}
	overlay := filepath.Join(dir, "overlay.json")
	return overlay, os.WriteFile(overlay, encoded, 0o600)
}
