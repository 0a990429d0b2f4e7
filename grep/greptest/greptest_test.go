package greptest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/groupserver/groupserver/grep"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// words counts its requests, and has the flaw that it is told to have.
type words struct {
	Counts map[string]int
	Year   int
	last   string
	flaw   string
}

func (w *words) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	word := string(req.Data)
	w.Counts[word]++
	defer func() { w.last = word }()
	if word != "third" {
		return nil, nil
	}
	switch w.flaw {
	case "clock":
		return fmt.Append(nil, time.Now().Year()), nil
	case "clock in the state":
		w.Year = time.Now().YearDay()*24 + time.Now().Hour()
	case "map order":
		return fmt.Append(nil, slices.Collect(maps.Keys(w.Counts))), nil
	case "map order in messages":
		for key := range w.Counts {
			_ = out.Send(req.Client, []byte(key))
		}
	case "lossy snapshot":
		return []byte(w.last), nil
	case "lossy snapshot, seen in the state":
		w.Year = len(w.last)
	case "panic":
		panic("out of words")
	}
	return fmt.Append(nil, req.Time.Year(), slices.Sorted(maps.Keys(w.Counts))), out.Send(req.Client, req.Data)
}

func (w *words) Snapshot() ([]byte, error) {
	if w.flaw == "map order in the snapshot" {
		return json.Marshal(struct{ Words []string }{slices.Collect(maps.Keys(w.Counts))})
	}
	return json.Marshal(w)
}

func (w *words) Restore(state []byte) error {
	switch w.flaw {
	case "lossy restore":
		return nil
	case "failing restore":
		return errors.New("not written yet")
	case "map order in the snapshot":
		var listed struct{ Words []string }
		err := json.Unmarshal(state, &listed)
		for _, word := range listed.Words {
			w.Counts[word] = 1
		}
		return err
	}
	return json.Unmarshal(state, w)
}

func findings(t *testing.T, flaw string) (all []string) {
	newWords := func() grep.Service { return &words{Counts: map[string]int{}, flaw: flaw} }
	run(t, map[string]func() grep.Service{"words": newWords}, func(clients map[string]*grep.Client) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		for _, word := range []string{"first", "second", "third"} {
			check(t, clients["words"].Tell(ctx, []byte(word)))
		}
	}, func(finding string) { all = append(all, finding) })
	return all
}

func TestSoundServicePasses(t *testing.T) {
	t.Parallel()
	if all := findings(t, ""); len(all) > 0 {
		t.Error(all)
	}
}

func TestEachFlawIsReportedWithItsPlace(t *testing.T) {
	for flaw, wants := range map[string][]string{
		"clock":                             {`two copies differ on the request "third"`, `another: ` + "`" + `answer "2000"`, "Request.Time"},
		"clock in the state":                {`different snapshots after the request "third"`, `"Year":`},
		"map order":                         {`two copies differ on the request "third"`, "order of a map"},
		"map order in messages":             {`two copies differ on the request "third"`, `"second" to client`},
		"map order in the snapshot":         {"different snapshots after the request", "order of a map"},
		"lossy snapshot":                    {`a restored copy differs on the request "third"`, `answer "second"`, `answer ""`},
		"lossy snapshot, seen in the state": {`a restored copy has another state after the request "third"`},
		"lossy restore":                     {`Restore does not undo Snapshot after the request "first"`},
		"failing restore":                   {"at the start: Restore refuses what Snapshot gave: not written yet"},
		"panic":                             {`the request "third" at position`, "caused a panic: out of words"},
	} {
		t.Run(flaw, func(t *testing.T) {
			t.Parallel()
			all := findings(t, flaw)
			t.Log(all)
			for _, want := range append(wants, "group words: ") {
				if len(all) != 1 || !strings.Contains(all[0], want) {
					t.Errorf("no finding says %s", want)
				}
			}
		})
	}
}

func TestHangIsReportedAndNotReplayed(t *testing.T) {
	r := &recorder{newService: func() grep.Service { return &words{Counts: map[string]int{}} }}
	r.histories = []*history{{steps: []step{{request: grep.Request{Pos: 7, Data: []byte("third")}}}}}
	if got := audit(t, r); got != `the service did not return from the request "third" at position 7` {
		t.Errorf("finding %q", got)
	}
}
