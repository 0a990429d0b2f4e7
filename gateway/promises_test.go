package gateway

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var addNames = flag.Bool("add-names", false, "add new metrics and status keys to the lists in testdata")

// expectKept fails for a line of the file that is not present, and for a present one that the file lacks.
func expectKept(t *testing.T, path string, present []string) {
	t.Helper()
	stored, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	promised := strings.FieldsFunc(string(stored), func(r rune) bool { return r == '\n' || r == '\r' })
	for _, line := range promised {
		if !slices.Contains(present, line) {
			t.Errorf("%s is gone", line)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(present, promised))))
	if *addNames {
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range all {
		if !slices.Contains(promised, line) {
			t.Errorf("%s is new; if it is to stay for good, run this test with -add-names", line)
		}
	}
}

// troubledFront shows the metrics and keys that appear only once something has gone wrong.
// Other values stay zero, so that a key which begins to be left out then counts as gone.
func troubledFront(t *testing.T) *front {
	w := newWorld()
	w.state.View.Members = []string{"a"}
	w.state.Replicas = []replica{{Name: "a", Diagnosis: &diagnosis{}}}
	f := w.serve(t)
	f.connect().send(`{"op":"dance","id":1}`).expect("unknown_op#1")
	f.request("POST /v1/channels/a", "1", 403, "", "Origin", "https://other.example")
	return f
}

var (
	typeLine  = regexp.MustCompile(`(?m)^# TYPE (` + metricPrefix + `\w+) (\w+)$`)
	labelPair = regexp.MustCompile(`(\w+)="([^"]*)"`)
	// Queries select on these labels' values, all of which are in every scrape.
	fixedLabels = []string{"op", "role", "state"}
)

// everyMetric lists each metric with its type and labels, and then with each fixed value of a label.
func everyMetric(scrape string) (lines []string) {
	for _, family := range typeLine.FindAllStringSubmatch(scrape, -1) {
		name, kind := family[1], family[2]
		sample := regexp.MustCompile(`(?m)^` + name + `(?:_bucket)?[{ ].*`)
		for _, text := range sample.FindAllString(scrape, -1) {
			fields := []string{name, kind}
			for _, pair := range labelPair.FindAllStringSubmatch(text, -1) {
				fields = append(fields, pair[1])
				if slices.Contains(fixedLabels, pair[1]) {
					lines = append(lines, name+"{"+pair[0]+"}")
				}
			}
			lines = append(lines, strings.Join(fields, " "))
		}
	}
	return lines
}

func TestNoMetricOrLabelIsEverTakenAway(t *testing.T) {
	expectKept(t, "testdata/metrics.txt", everyMetric(troubledFront(t).get("/metrics")))
}

// everyKey lists the path and the type of each value within a JSON value.
func everyKey(path string, value any) (lines []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, inner := range value {
			lines = append(lines, everyKey(path+"."+key, inner)...)
		}
	case []any:
		for _, inner := range value {
			lines = append(lines, everyKey(path+"[]", inner)...)
		}
	case float64:
		return []string{path + " number"}
	}
	if lines == nil {
		return []string{fmt.Sprintf("%s %T", path, value)}
	}
	return lines
}

func TestNoKeyOfTheStatusIsEverTakenAway(t *testing.T) {
	var report any
	if err := json.Unmarshal([]byte(troubledFront(t).get("/v1/status")), &report); err != nil {
		t.Fatal(err)
	}
	expectKept(t, "testdata/status.txt", everyKey("", report))
}
