package dev

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestAJSONLogHasOnlyObjectsThatNameTheirProcess(t *testing.T) {
	var out strings.Builder
	(&sharedLog{out: &out, json: true}).copy("b", strings.NewReader(
		`{"time":"2026-12-21T10:00:00Z","level":"INFO","msg":"swapped","replica":"c"}`+"\n"+`panic: "no"`+"\n"+`{"time":{}`+"\n{}\n"))
	type entry struct{ Level, Msg, Replica, Process string }
	var got []entry
	for line := range strings.Lines(out.String()) {
		var e entry
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		got = append(got, e)
	}
	want := []entry{{"INFO", "swapped", "c", "b"}, {"WARN", `panic: "no"`, "", "b"}, {"WARN", `{"time":{}`, "", "b"}, {"WARN", "{}", "", "b"}}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v", got)
	}
}
