package grep_test

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/grep"
)

var checkpoint = flag.Bool("checkpoint", false, "send 32 MiB more, so that a full outbox returns from a snapshot and not from the log")

// startPair starts two groups of puppets that know each other. Each has a listening client, and a count of 1.
func startPair(t *testing.T, replicas ...string) (east, west *group) {
	east, west = newGroup(t, "east", replicas...), newGroup(t, "west", replicas...)
	groups := map[string]grep.ClientConfig{"east": east.where(), "west": west.where(), "alias": west.where()}
	for _, g := range []*group{east, west} {
		g.startAll(func(c *grep.Config) { c.Service, c.Groups = newPuppet, groups })
	}
	east.want("listen", "1")
	west.want("listen", "1")
	return east, west
}

func TestGroupsCallEachOtherOnceAndInOrderAcrossRestarts(t *testing.T) {
	t.Parallel()
	east, west := startPair(t, "a", "b", "c")
	const perRound = 150
	changes := []func(){
		func() { east.stop(0); west.stop(1) },
		func() { east.start(0); west.start(1) },
		func() { west.stop(0, 1, 2) },
		func() { east.stop(0, 1, 2); west.start(0, 1); east.start(1, 2) },
		func() { east.start(0); west.start(2); east.stop(1); west.stop(0) },
		func() { east.stop(0, 2); west.stop(1, 2); east.start(0, 1, 2); west.start(0, 1, 2) },
	}
	// The far side's count shows how often each request took effect, and in which order.
	hear := func(number int) {
		east.wantNext(fmt.Sprintf("west %d: %d", number, number+1))
		west.wantNext(fmt.Sprintf("east %d: %d", number, number+1))
	}
	sent, heard := 0, 0
	for round, change := range changes {
		for range perRound {
			check(t, east.client.Tell(east.ctx, []byte("ask west count")))
			check(t, west.client.Tell(west.ctx, []byte("ask east count")))
		}
		// The first answer of a round shows that parcels are under way. Round 3 begins with the west down.
		for ; round != 3 && heard <= sent; heard++ {
			hear(heard + 1)
		}
		sent += perRound
		change()
	}
	for ; heard < sent; heard++ {
		hear(heard + 1)
	}
	for _, g := range []*group{east, west} {
		check(t, g.client.Flush(g.ctx))
		g.want("say the end", "said")
		g.wantNext("the end")
		g.want("count", strconv.Itoa(sent+3))
	}
}

func TestRefusalsComeBackFromAnotherGroup(t *testing.T) {
	t.Parallel()
	east, west := startPair(t, "a")
	// Requests to a group that is unknown, or misnamed, wait and hold up no others.
	east.want("ask nowhere count", "1")
	east.want("ask alias count", "2")
	largest := strings.Repeat("x", grep.MaxGroupData)
	east.want("ask west "+largest+"x", grep.ErrTooLarge.Error())
	number := 2
	ask := func(request, want string) {
		t.Helper()
		number++
		if east.want("ask west "+request, strconv.Itoa(number)); want != "" {
			east.wantNext(fmt.Sprintf("west %d: %s", number, want))
		}
	}
	ask(largest, "2")
	ask("from", "east")
	ask("decline no", grep.ErrService.Error())
	ask("panic", grep.ErrNoAgreement.Error())
	ask(fmt.Sprint("zeros ", grep.MaxGroupData+1), grep.ErrNoAgreement.Error())
	ask("echo poison", "") // Its answer is undone at home.
	ask("count", "5")
	check(t, west.client.Delete(west.ctx, "west"))
	ask("count", grep.ErrDeleted.Error())
}

func TestFullOutboxRefusesUntilAnswersCome(t *testing.T) {
	t.Parallel()
	east, west := startPair(t, "a")
	west.stop(0)
	const fits = 8 << 20 / grep.MaxGroupData
	request := "ask west " + strings.Repeat("x", grep.MaxGroupData)
	for range fits {
		check(t, east.client.Tell(east.ctx, []byte(request)))
	}
	east.want(request, grep.ErrBusy.Error())
	if *checkpoint {
		east.await("a voted snapshot", func(s grep.Status) bool {
			east.wantRefusal("decline "+strings.Repeat("x", grep.MaxData/2), grep.ErrService)
			return s.Replicas[0].Verified
		})
	}
	east.stop(0)
	east.start(0)
	east.want(request, grep.ErrBusy.Error())
	west.start(0)
	for i := 1; i <= fits; i++ {
		east.wantNext(fmt.Sprintf("west %d: %d", i, i+1))
	}
	east.want(request, strconv.Itoa(fits+1))
}
