//go:build unix

package e2e

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

// Each directory testdata/vN holds what one format version promises for good.
var recordAs = flag.String("record", "", "write the answers and the archive of this directory under testdata, which no release may have used")

const askedMark, answeredMark = "→ ", "← "

// varying are the fields of which a conversation promises only the type.
var varying = []string{"pos", "time", "session", "incarnation", "member", "message"}

// keeps reports whether a frame has all that a recorded one had. It may have more.
func keeps(got, recorded any) bool {
	switch recorded := recorded.(type) {
	case map[string]any:
		got, _ := got.(map[string]any)
		for field, want := range recorded {
			have, found := got[field]
			if !found || !keeps(have, want) && (!slices.Contains(varying, field) || reflect.TypeOf(have) != reflect.TypeOf(want)) {
				return false
			}
		}
		return got != nil
	case []any:
		got, isList := got.([]any)
		return isList && slices.EqualFunc(got, recorded, keeps)
	}
	return got == recorded
}

func TestARecordedFrameMayOnlyGrow(t *testing.T) {
	parse := func(text string) (value any) { must(t, json.Unmarshal([]byte(text), &value)); return value }
	for got, want := range map[string]bool{
		`{"pos":2,"a":[{"b":1,"c":1}],"d":1}`: true, `{"pos":"1","a":[{"b":1}]}`: false, `{"a":[{"b":1}]}`: false,
		`{"pos":1,"a":[{"b":2}]}`: false, `{"pos":1,"a":[]}`: false,
	} {
		if keeps(parse(got), parse(`{"pos":1,"a":[{"b":1}]}`)) != want {
			t.Errorf("%s should give %v", got, want)
		}
	}
}

func replay(t *testing.T, n *node, path string) {
	s := openBare(t, n)
	for i, line := range strings.Split(string(readFile(t, path)), "\n") {
		if request, ok := strings.CutPrefix(line, askedMark); ok {
			s.send(request)
		} else if want, ok := strings.CutPrefix(line, answeredMark); ok {
			var got, recorded any
			frame := s.nextFrame()
			must(t, json.Unmarshal(frame, &got))
			must(t, json.Unmarshal([]byte(want), &recorded))
			if !keeps(got, recorded) {
				t.Fatalf("%s:%d: got %s\nwant %s", path, i+1, frame, want)
			}
		}
	}
}

func recordAnswers(t *testing.T, n *node, path string) {
	s, frames := openBare(t, n), make(chan []byte, 100)
	go func() {
		for _, frame, err := s.conn.ReadMessage(); err == nil; _, frame, err = s.conn.ReadMessage() {
			frames <- frame
		}
	}()
	var lines strings.Builder
	for line := range strings.Lines(string(readFile(t, path))) {
		if !strings.HasPrefix(line, answeredMark) {
			lines.WriteString(line)
		}
		if request, ok := strings.CutPrefix(line, askedMark); ok {
			s.send(request)
			fmt.Fprintf(&lines, "%s%s\n", answeredMark, <-frames)
			for time.Sleep(200 * time.Millisecond); len(frames) > 0; {
				fmt.Fprintf(&lines, "%s%s\n", answeredMark, <-frames)
			}
		}
	}
	must(t, os.WriteFile(path, []byte(lines.String()), 0o600))
}

// startCounting starts one replica with the counter example, on a directory that may hold a group.
func startCounting(t *testing.T, dir string) *group {
	counter, err := buildCounter()
	must(t, err)
	g := newGroup(t, 1, onLoopback(localhost))
	g.replicas[0].dir, g.replicas[0].flags = dir, []string{"--service", `counter="` + counter + `"`}
	g.start()
	g.awaitWhole()
	return g
}

func tar(t *testing.T, args ...string) {
	if output, err := exec.Command("tar", args...).CombinedOutput(); err != nil {
		t.Fatalf("tar: %v\n%s", err, output)
	}
}

func recordVersion(t *testing.T, version string) {
	work := t.TempDir()
	g := startCounting(t, filepath.Join(work, "data"))
	recordAnswers(t, &g.front, filepath.Join(version, "talk.txt"))
	cli(t, "", "backup", filepath.Join(work, "backup"), "--peers", g.peers())
	cli(t, "", "pub", "tail", "behind the snapshot", "--url", g.front.url())
	g.kill(g.replicas...)
	tar(t, "-czf", filepath.Join(version, "stored.tar.gz"), "--owner=0", "--group=0", "-C", work, "data", "backup")
	recordAnswers(t, &startCounting(t, filepath.Join(work, "data")).front, filepath.Join(version, "stored.txt"))
}

func TestEveryVersionsConversationsAndDataStillWork(t *testing.T) {
	t.Parallel()
	if *recordAs != "" {
		recordVersion(t, filepath.Join("testdata", *recordAs))
	}
	versions, _ := filepath.Glob("testdata/v[0-9]*")
	must(t, unless(len(versions) > 0, "no version is recorded"))
	for _, version := range versions {
		replay(t, &startCounting(t, t.TempDir()).front, filepath.Join(version, "talk.txt"))

		work, restored := t.TempDir(), t.TempDir()
		readFile(t, version, "stored.tar.gz") // So that go test's cache depends on it.
		tar(t, "-xzf", filepath.Join(version, "stored.tar.gz"), "-C", work)
		g := startCounting(t, filepath.Join(work, "data"))
		replay(t, &g.front, filepath.Join(version, "stored.txt"))
		expectData(t, g.front.url(), "tail", `"behind the snapshot"`)
		g.expectUnaccused(g.replicas...)

		cli(t, "", "restore", filepath.Join(work, "backup"), "--name", "a", "--data", restored)
		replay(t, &startCounting(t, restored).front, filepath.Join(version, "stored.txt"))
	}
}
