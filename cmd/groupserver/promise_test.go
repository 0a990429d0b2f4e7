package main

import (
	"flag"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

const flagsFile = "testdata/flags.txt"

var addFlags = flag.Bool("add-flags", false, "add new commands and flags to "+flagsFile)

func everyFlag(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	for _, name := range flagNames(cmd) {
		lines = append(lines, cmd.CommandPath()+" --"+name)
	}
	for _, sub := range cmd.Commands() {
		lines = append(lines, everyFlag(sub)...)
	}
	return lines
}

func TestNoCommandOrFlagIsEverTakenAway(t *testing.T) {
	stored, err := os.ReadFile(flagsFile)
	if err != nil {
		t.Fatal(err)
	}
	promised, present := strings.FieldsFunc(string(stored), func(r rune) bool { return r == '\n' || r == '\r' }), everyFlag(newRoot())
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("%s is gone", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(append(present, promised...))))
	if *addFlags {
		err = os.WriteFile(flagsFile, []byte(strings.Join(all, "\n")+"\n"), 0o600)
	} else if len(all) > len(promised) {
		t.Error("there are new commands or flags; if they are to stay for good, run this test with -add-flags")
	}
	if err != nil {
		t.Fatal(err)
	}
}
