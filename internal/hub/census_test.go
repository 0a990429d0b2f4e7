package hub

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/groupserver/groupserver/internal/hubwire"
)

func TestKeysAfterAgreesWithSorting(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		table := map[string]bool{}
		for range rng.IntN(40) {
			table[fmt.Sprint(rng.IntN(60))] = true
		}
		cursor, n := fmt.Sprint(rng.IntN(60)), 1+rng.IntN(12)
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(table)), func(key string) bool { return key <= cursor })
		if got := keysAfter(table, cursor, n); !slices.Equal(got, want[:min(n, len(want))]) {
			t.Fatalf("the %d after %s are %v, of %v", n, cursor, got, want)
		}
	}
}

func TestTheCensusComesInPagesAndShowsNoData(t *testing.T) {
	r := newRig(t, Options{})
	here := r.open(1, "here")
	r.open(1, "away").send(hubwire.OpDisconnect, "")
	for _, name := range []string{"b", "a"} {
		here.on(hubwire.OpBind, name, hubwire.Request{Data: []byte(`"private"`)})
	}
	page := func(op hubwire.Op, cursor string) string {
		return string(here.on(op, "", hubwire.Request{Cursor: []byte(cursor), Limit: 1}).Fields)
	}
	equal(t, page(hubwire.OpNameList, ""), `,"count":2,"names":[{"name":"a","version":2,"agent":"alice","ephemeral":false}],"next":"a"`)
	equal(t, page(hubwire.OpNameList, "a"), `,"count":2,"names":[{"name":"b","version":1,"agent":"alice","ephemeral":false}]`)
	equal(t, page(hubwire.OpAgentList, ""), `,"count":1,"agents":[{"agent":"alice","sessions":2,"connected":1}]`)
	equal(t, page(hubwire.OpTaskList, ""), `,"count":0,"tasks":[]`)
}
