package main

import (
	"context"
	"fmt"
	"path/filepath"
)

const productModule = "github.com/groupserver/groupserver"

// buildGroupServer builds in the product's own module, so that the peers' dependencies do not raise its versions.
func buildGroupServer(ctx context.Context, dir string) (string, error) {
	root, err := output(command(ctx, "go", "list", "-m", "-f", "{{.Dir}}", productModule))
	if err != nil {
		return "", fmt.Errorf("cannot find groupserver's source; run this in a clone, or give -bin: %w", err)
	}
	bin, err := filepath.Abs(filepath.Join(dir, "groupserver"))
	if err != nil {
		return "", err
	}
	_, err = output(command(ctx, "go", "build", "-C", root, "-o", bin, "./cmd/groupserver"))
	return bin, err
}
