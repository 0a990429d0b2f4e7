package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
)

// command prepares a process that cannot outlive this one, and that takes no setting of groupserver from the environment.
func command(ctx context.Context, words ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, words[0], words[1:]...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "GROUPSERVER_") })
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// output runs cmd and returns what it printed, trimmed.
func output(cmd *exec.Cmd) (string, error) {
	var complaint strings.Builder
	cmd.Stderr = &complaint
	printed, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", cmd, err, strings.TrimSpace(complaint.String()))
	}
	return strings.TrimSpace(string(printed)), nil
}

// inRole is the command line that starts this binary in a role. There, readSpec gives the spec back.
func inRole(role string, spec any) ([]string, error) {
	self, selfErr := os.Executable()
	encoded, err := json.Marshal(spec)
	return []string{self, role, string(encoded)}, errors.Join(selfErr, err)
}

func readSpec(spec any) error {
	if len(os.Args) != 3 {
		return errors.New("only the benchmark itself starts this role")
	}
	return json.Unmarshal([]byte(os.Args[2]), spec)
}
