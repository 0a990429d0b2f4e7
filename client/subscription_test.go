package client

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestSubscriptionResumesAndDropsRepeats(t *testing.T) {
	s := newScript(t)
	sub := s.subscribe(dial(t, s))
	s.conn.Close()
	s.resume(2)
	s.expect(`{"id":2,"answered":1,"op":"subscribe","channel":"news","incarnation":9,"after":4}`)
	s.send(`{"op":"ok","id":2,"offset":40,"incarnation":9}`)
	s.sendEvents(4, 5, 5, 6)
	s.send(`{"op":"gap","channel":"news","first":6,"last":30}`)
	s.sendEvents(31)
	s.conn.Close()
	s.resume(3)
	s.expect(`{"id":3,"answered":2,"op":"subscribe","channel":"news","incarnation":9,"after":31}`)
	s.send(`{"op":"error","id":3,"code":"bad_offset","message":"made anew"}`)

	expectEvents(t, sub, 5, 6)
	_, err := sub.Next(patient(t))
	if gap, ok := errors.AsType[*GapError](err); !ok || *gap != (GapError{Channel: "news", First: 7, Last: 30}) {
		t.Fatalf("got %v, want the gap", err)
	}
	expectEvents(t, sub, 31)
	if _, err := sub.Next(patient(t)); codeOf(err) != "bad_offset" {
		t.Fatalf("C2: a refused renewal gave %v", err)
	}
}

func TestPatternsKeepCursorsOfTheirOwn(t *testing.T) {
	s := newScript(t)
	c, ctx := dial(t, s), patient(t)
	plain := s.subscribe(c)
	subscribed := begin(func() (*Subscription, error) { return c.Subscribe(ctx, Selection{Channel: "*"}) })
	s.expect(`{"id":2,"answered":1,"op":"subscribe","channel":"*"}`)
	s.send(`{"op":"ok","id":2,"pos":45,"incarnation":7}`)
	wide, err := subscribed()
	must(t, err)
	plain.Close()
	s.next()
	s.send(`[{"op":"event","pattern":"*","channel":"news","offset":5,"pos":50,"data":5},
		{"op":"gap","pattern":"*","channel":"old","first":1,"last":3,"pos":50},{"op":"ok","id":3}]`)
	s.conn.Close()
	s.resume(2)
	s.expect(`{"id":4,"answered":3,"op":"subscribe","channel":"*","incarnation":7,"after_pos":50}`)
	expectEvents(t, wide, 5)
	if _, err := wide.Next(ctx); err == nil || err.Error() != "the events 1 to 3 of old are no longer kept" {
		t.Errorf("got %v, want the gap", err)
	}
}

func TestDeletedChannelEndsOnlyItsSubscription(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	sub := s.subscribe(c)
	s.sendEvents(5)
	s.send(`{"op":"error","channel":"news","code":"channel_deleted","message":"deleted"}`)
	expectEvents(t, sub, 5)
	if _, err := sub.Next(patient(t)); codeOf(err) != "channel_deleted" || c.Subscription("news") != nil {
		t.Fatalf("got %v", err)
	}
	s.conn.Close()
	s.resume(2)
	publish(t, c, 1)
	s.expect(`{"id":2,"answered":1,"op":"publish","channel":"news","data":1}`)
}

func TestANameIsFreeOnceTheGatewayHasStopped(t *testing.T) {
	s := newScript(t)
	c, ctx := dial(t, s), patient(t)
	first := s.subscribe(c)
	_, err := c.Subscribe(ctx, Selection{Channel: "news"})
	expectError(t, err, ErrConflict, ErrRefused)

	first.Close()
	_, err = first.Next(ctx)
	expectError(t, err, ErrClosed)
	subscribed := begin(func() (*Subscription, error) {
		return c.Subscribe(ctx, Selection{Channel: "news", After: new(uint64(0))})
	})
	s.expect(`{"id":2,"answered":1,"op":"unsubscribe","channel":"news"}`)
	s.sendEvents(5)
	s.send(`{"op":"ok","id":2}`)
	s.expect(`{"id":3,"answered":2,"op":"subscribe","channel":"news","after":0}`)
	s.send(`{"op":"ok","id":3,"offset":5,"incarnation":9}`)
	s.sendEvents(1)
	second, err := subscribed()
	must(t, err)
	expectEvents(t, second, 1)
}

func TestC4AnUnreadSubscriptionPausesAndLosesNothing(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	sub := s.subscribe(c)
	large := strings.Repeat("x", maxUnreadBytes/8) // Four of these fill the buffer.
	for offset := 5; offset < 25; offset++ {
		s.send(`{"op":"event","channel":"news","offset":%d,"data":%q}`, offset, large)
	}
	s.expect(`{"id":2,"answered":1,"op":"unsubscribe","channel":"news"}`)
	pending := publish(t, c, 1)
	s.next()
	s.send(`{"op":"ok","id":3,"offset":25}`)
	_, err := pending.Wait(patient(t))
	must(t, err)

	expectEvents(t, sub, 5, 6, 7, 8)
	s.sendEvents(25) // There is room again, but this one lies behind those that were dropped.
	s.send(`{"op":"ok","id":2}`)
	s.expect(`{"id":4,"answered":3,"op":"subscribe","channel":"news","incarnation":9,"after":8}`)
	s.send(`{"op":"ok","id":4,"offset":25,"incarnation":9}`)
	s.sendEvents(9)
	expectEvents(t, sub, 9)
}

func TestARateLimitOnlyDelaysTheClientsOwnRequests(t *testing.T) {
	const limited = `{"op":"error","id":%d,"code":"rate_limited","message":"slow down"}`
	s, ctx := newScript(t), patient(t)
	c := s.greet(beginDial(t, Config{URLs: []string{s.url}}, func(t *timing) { t.maxBackoff = time.Millisecond }))
	sub := s.subscribe(c)
	s.conn.Close()
	s.resume(2)
	s.next()
	s.send(limited, 2)
	s.send(`{"op":"error","code":"rate_limited","message":"a task.ack"}`)
	s.expect(`{"id":3,"answered":2,"op":"subscribe","channel":"news","incarnation":9,"after":4}`)
	s.send(`{"op":"ok","id":3,"offset":5,"incarnation":9}`)
	s.sendEvents(5)
	expectEvents(t, sub, 5)
	sub.Close()
	s.next()
	s.send(limited, 4)
	s.expect(`{"id":5,"answered":4,"op":"unsubscribe","channel":"news"}`)

	subscribed := begin(func() (*Subscription, error) { return c.Subscribe(ctx, Selection{Channel: "other"}) })
	s.next()
	s.send(limited, 6)
	_, err := subscribed()
	expectError(t, err, ErrRefused)
}
