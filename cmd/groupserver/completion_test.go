package main

import (
	"strings"
	"testing"
)

func TestCompletionWantsAShellThatItKnows(t *testing.T) {
	if status, out := run(t.Context(), "completion", "nope"); status != exitUsage || !strings.Contains(out, "bash, fish, powershell or zsh") {
		t.Errorf("an unknown shell gives status %d and:\n%s", status, out)
	}
	if status, out := run(t.Context(), "completion", "bash"); status != exitDone || !strings.Contains(out, "__start_groupserver") {
		t.Errorf("bash gives status %d and:\n%.200s", status, out)
	}
}

func TestFlagsWithAFewValuesCompleteThem(t *testing.T) {
	const noFiles = " :4"
	for line, want := range map[string]string{
		"channel create jobs --kind": "persistent reliable transient causal",
		"serve --log-format":         "text json",
		"dev --log-level":            "debug info warn error",
		"task create t --until":      "all any",
	} {
		_, out := run(t.Context(), strings.Split("__complete "+line+" ", " ")...)
		if !strings.HasPrefix(strings.ReplaceAll(out, "\n", " "), want+noFiles) {
			t.Errorf("%s completes to:\n%s", line, out)
		}
	}
}
