package grep_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/groupserver/groupserver/grep"
)

func TestRequestsTakeEffectOnceAndInOrderAcrossRestarts(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a", "b", "c")
	g.awaitMembers("a", "b", "c")
	answered := 0
	// during has requests under way before and after a change.
	during := func(change func()) {
		t.Helper()
		var sent []*grep.Pending
		for i := range 400 {
			if i == 200 {
				change()
			}
			sent = append(sent, must(g.client.Send(g.ctx, []byte("count "+strings.Repeat("x", 2*i)))))
		}
		for _, p := range sent {
			answered++
			if got, err := p.Wait(g.ctx); string(got) != strconv.Itoa(answered) {
				t.Fatalf("answer %d is %q, %v", answered, got, err)
			}
		}
	}
	during(func() { g.stop(0) })
	g.awaitMembers("b", "c")
	during(func() { g.start(0) })
	g.awaitMembers("a", "b", "c")
	during(func() { g.stop(1) })
	during(func() { g.stop(0, 2); g.start(1, 2) })
}

func TestPoisonIsUndoneAndConvictsNobody(t *testing.T) {
	t.Parallel()
	g, release := newGroup(t, "puppets", "a", "b", "c"), make(chan struct{})
	defer close(release)
	g.startAll(func(c *grep.Config) {
		c.Service, c.Timeout = func() grep.Service { return &puppet{release: release} }, 2*time.Second
	})
	for i, poison := range []string{"random", "panic", "exit", "hang", fmt.Sprint("zeros ", grep.MaxData+1)} {
		g.want("count", strconv.Itoa(i+1))
		g.wantRefusal(poison, grep.ErrNoAgreement)
	}
	// In one batch, only the poison is undone.
	for _, request := range []string{"count", "panic", "count"} {
		check(t, g.client.Tell(g.ctx, []byte(request)))
	}
	wantError(t, g.client.Flush(g.ctx), grep.ErrNoAgreement)
	g.want("count", "8")
	for _, r := range g.client.Status().Replicas {
		if r.Diagnosis != nil {
			t.Errorf("%s is accused: %+v", r.Name, r.Diagnosis)
		}
	}
}

func TestWrongReplicaIsOutvotedNamedAndHealed(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "puppets", "a", "b", "c")
	var lie atomic.Int64
	g.startAll(func(c *grep.Config) {
		if c.Service = newPuppet; c.Name == "b" {
			c.Service = func() grep.Service { return &puppet{skew: func() int { return int(lie.Load()) }} }
		}
	})
	g.awaitMembers("a", "b", "c")
	lie.Store(100)
	count := 0
	g.await("a diagnosis", func(s grep.Status) bool {
		count++
		g.want("count", strconv.Itoa(count))
		return s.Replicas[1].Diagnosis != nil
	})
	lie.Store(0)
	g.awaitMembers("a", "b", "c")
	if r := g.client.Status().Replicas; r[1].Diagnosis.Reason != "wrong_output" || r[0].Diagnosis != nil || r[2].Diagnosis != nil {
		t.Errorf("diagnoses %+v, %+v and %+v", r[0].Diagnosis, r[1].Diagnosis, r[2].Diagnosis)
	}
	g.stop(0) // Now no answer comes without the healed replica.
	g.want("count", strconv.Itoa(count+1))
}

func TestTellFlushAndUnaskedMessages(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a")
	g.want("listen", "1")
	other := g.dial()
	const many = 10_000 // More than may be unanswered at once.
	for i := range many {
		check(t, other.Tell(g.ctx, fmt.Append(nil, "say ", i)))
	}
	check(t, other.Flush(g.ctx))
	g.want("count", strconv.Itoa(many+2))

	check(t, other.Tell(g.ctx, []byte("decline not today")))
	err := other.Flush(g.ctx)
	if wantError(t, err, grep.ErrService); err.Error() != "not today" {
		t.Errorf("the reason is %q", err)
	}
	check(t, other.Flush(g.ctx))
	check(t, other.Close())
	for i := range many {
		g.wantNext(strconv.Itoa(i))
	}
	g.wantNext("gone")
}

func TestClientThatNeverReadsEndsAndLosesNothingSilently(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a")
	g.want("listen", "1")
	g.client.SetRoom(10_500)
	var err error
	for sent := 0; err == nil; sent++ {
		if _, err = g.call("say " + strings.Repeat("x", 1000)); sent > 100 {
			t.Fatal("the client goes on with no room")
		}
	}
	wantError(t, err, grep.ErrExpired)
	read := 0
	for _, err = g.client.Next(g.ctx); err == nil; _, err = g.client.Next(g.ctx) {
		read++
	}
	if !errors.Is(err, grep.ErrExpired) || read != 11 {
		t.Errorf("%d messages, and then %v", read, err)
	}
}

// restless has a snapshot that no two replicas share.
type restless struct{ puppet }

func (*restless) Snapshot() ([]byte, error) { return []byte(rand.Text()), nil }

func TestServiceWithNoAgreedSnapshotIsSuspended(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "restless", "a", "b", "c")
	g.startAll(func(c *grep.Config) { c.Service = func() grep.Service { return new(restless) } })
	var err error
	for err == nil {
		_, err = g.call(strings.Repeat("x", 100<<10))
	}
	if wantError(t, err, grep.ErrBusy); !strings.Contains(err.Error(), "make its snapshot deterministic") {
		t.Errorf("the reason is %q", err)
	}
}

func TestLargestRequestAndAnswer(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a")
	g.wantRefusal(strings.Repeat("x", grep.MaxData+1), grep.ErrTooLarge)
	g.want(strings.Repeat("x", grep.MaxData), "1")
	g.want("", "2")
	g.want("zeros 0", "")
	g.want(fmt.Sprint("zeros ", grep.MaxData), string(make([]byte, grep.MaxData)))
	g.wantRefusal("say "+strings.Repeat("x", 1000<<10), grep.ErrService)
}

func TestRefusedDiffersFromOutcomeUnknown(t *testing.T) {
	client := must(grep.Dial(grep.ClientConfig{Peers: []grep.Peer{silentPeer(t)}}))
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := client.Call(cancelled, nil)
	wantError(t, err, grep.ErrRefused, context.Canceled)

	var sent *grep.Pending
	for range 4 {
		sent = must(client.Send(t.Context(), make([]byte, grep.MaxData)))
	}
	_, err = sent.Wait(cancelled)
	wantError(t, err, grep.ErrOutcomeUnknown, context.Canceled)
	wantError(t, client.Flush(cancelled), grep.ErrOutcomeUnknown, context.Canceled)
	short, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	wantError(t, client.Tell(short, nil), grep.ErrRefused, context.DeadlineExceeded)

	blocked := make(chan error)
	go func() { blocked <- client.Tell(t.Context(), nil) }()
	check(t, client.Close())
	wantError(t, <-blocked, grep.ErrRefused, grep.ErrClosed)
	<-sent.Done()
	_, err = sent.Wait(t.Context())
	wantError(t, err, grep.ErrOutcomeUnknown, grep.ErrClosed)
}

func TestMalformedDatagramIsCountedAndDropped(t *testing.T) {
	t.Parallel()
	g := startPuppets(t, "a")
	g.awaitMembers("a")
	conn, err := net.Dial("udp", g.configs[0].Peers[0].Addr)
	check(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte("not a datagram of the group"))
	check(t, err)
	g.await("a count", func(s grep.Status) bool { return s.Serving && s.Replicas[0].Dropped > 0 })
}
