package greptest_test

import (
	"encoding/json"
	"testing"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/grep/greptest"
)

// echo answers each request with the one before it.
type echo struct{ Last []byte }

func (e *echo) Apply(req grep.Request, _ grep.Output) (answer []byte, err error) {
	answer, e.Last = e.Last, req.Data
	return answer, nil
}

func (e *echo) Snapshot() ([]byte, error)  { return json.Marshal(e) }
func (e *echo) Restore(state []byte) error { return json.Unmarshal(state, e) }

// t stands for the argument of a test function.
var t *testing.T

// This is the body of a test. It would fail if the snapshot left out Last.
func ExampleRun() {
	greptest.Run(t, func() grep.Service { return new(echo) }, func(client *grep.Client) {
		if err := client.Tell(t.Context(), []byte("first")); err != nil {
			t.Fatal(err)
		}
		if answer, err := client.Call(t.Context(), []byte("second")); string(answer) != "first" {
			t.Errorf("answer %q, %v", answer, err)
		}
	})
}
