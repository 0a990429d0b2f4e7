package client

import (
	"errors"
	"testing"
	"time"
)

const (
	noMajority = `{"op":"error","code":"no_majority"}`
	scoutHello = `{"op":"hello","ttl_ms":0}`
)

// subscribeCausal makes the session's first request.
func (s *script) subscribeCausal(c *Client) *Subscription {
	s.t.Helper()
	ctx := patient(s.t)
	subscribed := begin(func() (*Subscription, error) { return c.Subscribe(ctx, Selection{Channel: "news"}) })
	s.next()
	s.send(`{"op":"ok","id":1,"kind":"causal","incarnation":9}`)
	sub, err := subscribed()
	must(s.t, err)
	return sub
}

func TestCausalEventsHaveNoOffsetsAndAResumeIsAGap(t *testing.T) {
	s := newScript(t)
	sub := s.subscribeCausal(dial(t, s))
	s.send(`[{"op":"event","channel":"news","data":1},{"op":"event","channel":"news","data":2}]`)
	expectEvents(t, sub, 0, 0)
	s.conn.Close()
	s.resume(2)
	s.expect(`{"id":2,"answered":1,"op":"subscribe","channel":"news","incarnation":9,"after":0}`)
	s.send(`[{"op":"ok","id":2,"kind":"causal","incarnation":9},{"op":"gap","channel":"news"},{"op":"event","channel":"news","data":3}]`)
	_, err := sub.Next(patient(t))
	if gap, _ := errors.AsType[*GapError](err); gap == nil || *gap != (GapError{Channel: "news"}) {
		t.Fatalf("got %v, want a gap", err)
	}
	expectEvents(t, sub, 0)
}

func TestCausalClientStaysThroughAnOutage(t *testing.T) {
	home, other := newScript(t), newScript(t)
	c := home.greet(beginDial(t, Config{URLs: []string{home.url, other.url}}, func(tm *timing) { tm.recovery, tm.hello = time.Hour, time.Hour }))
	sub := home.subscribeCausal(c)
	home.send(noMajority)
	home.expect(`{"id":2,"answered":1,"op":"ping"}`)
	other.accept()
	other.expect(scoutHello)
	home.send(`{"op":"error","id":2,"code":"timeout"}`)
	home.expect(`{"id":2,"answered":1,"op":"ping"}`)
	for id := 3; id < 3+requestWindow+10; id++ { // The ping keeps its place, and must not close the window.
		pending := publish(t, c, 1)
		home.next()
		home.send(`{"op":"ok","id":%d,"kind":"causal"}`, id)
		_, err := pending.Wait(patient(t))
		must(t, err)
	}
	for id := 3 + requestWindow + 10; id < 3+2*requestWindow+10; id++ { // Nor must what a rate limit refuses.
		pending := publish(t, c, 1)
		home.next()
		home.send(`{"op":"error","id":%d,"code":"rate_limited"}`, id)
		_, err := pending.Wait(patient(t))
		if refused, _ := errors.AsType[*Error](err); refused == nil || refused.Code != codeRateLimited {
			t.Fatalf("got %v, want rate_limited", err)
		}
	}
	other.welcome()
	home.send(`[{"op":"ok","id":2},{"op":"event","channel":"news","data":1}]`)
	expectEvents(t, sub, 0)
	c.update(func() {
		if c.attempt != 1 || c.outage != nil || c.queue.unremembered != 0 {
			t.Errorf("attempt %d, outage %v, %d unremembered", c.attempt, c.outage, c.queue.unremembered)
		}
	})
}

func TestCausalClientLeavesAGatewayThatAloneHasNoMajority(t *testing.T) {
	home, other := newScript(t), newScript(t)
	c := home.greet(beginDial(t, Config{URLs: []string{home.url, other.url}}, func(tm *timing) { tm.recovery = time.Millisecond }))
	home.subscribeCausal(c)
	home.send(noMajority)
	other.accept()
	other.expect(scoutHello)
	other.welcome()
	other.expectResume(2)
}
