package program

import (
	"slices"
	"strings"
	"testing"
)

func TestSplit(t *testing.T) {
	for command, want := range map[string][]string{
		"":                            nil,
		" python3\tcounter.py  -v\r":  {"python3", "counter.py", "-v"},
		`"my dir/run" 'a "b"' c"d e"`: {"my dir/run", `a "b"`, "cd e"},
		`run "" ''`:                   {"run", "", ""},
		`my\ dir/run "\"x\"" it\'s`:   {"my dir/run", `"x"`, "it's"},
		`C:\bin\run.exe '\' \\host`:   {`C:\bin\run.exe`, `\`, `\\host`},
		"run $HOME *.py | à #1":       {"run", "$HOME", "*.py", "|", "à", "#1"},
	} {
		if got, err := Split(command); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s gave %q, %v; want %q", command, got, err, want)
		}
	}
	if _, err := Split(`run "it`); err == nil || !strings.Contains(err.Error(), "not closed") {
		t.Errorf("an open quote gave %v", err)
	}
}
