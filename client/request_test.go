package client

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
)

func TestRefusedDiffersFromUnknown(t *testing.T) {
	for _, test := range []struct {
		code   string
		resent bool
		want   []error
	}{
		{"conflict", true, []error{ErrRefused, ErrConflict}},
		{"not_found", false, []error{ErrRefused, ErrNotFound}},
		{"no_agreement", true, []error{ErrRefused}},
		{"rate_limited", false, []error{ErrRefused}},
		{"rate_limited", true, []error{ErrOutcomeUnknown}},
		{"stale_id", true, []error{ErrOutcomeUnknown}},
		{"of_a_later_version", false, []error{ErrOutcomeUnknown}},
	} {
		s := newScript(t)
		pending := publish(t, dial(t, s), 1)
		if s.next(); test.resent {
			s.conn.Close()
			s.resume(2)
			s.next()
		}
		s.send(`{"op":"error","id":1,"code":%q,"message":"no"}`, test.code)
		_, err := pending.Wait(patient(t))
		if expectError(t, err, test.want...); codeOf(err) != test.code {
			t.Errorf("%v lacks the code %s", err, test.code)
		}
	}
}

func TestAContextOnlyBoundsTheWait(t *testing.T) {
	s := newScript(t)
	c := dial(t, s)
	_, err := c.Publish(cancelled(), Message{Channel: "news"})
	expectError(t, err, context.Canceled, ErrRefused)
	pending := publish(t, c, 1)
	_, err = pending.Wait(cancelled())
	expectError(t, err, context.Canceled, ErrOutcomeUnknown)
	s.expect(`{"id":1,"answered":0,"op":"publish","channel":"news","data":1}`)
	s.send(`{"op":"ok","id":1,"offset":7}`)
	<-pending.Done()
	if receipt, err := pending.Wait(cancelled()); err != nil || receipt.Offset != 7 {
		t.Errorf("got %v, error %v", receipt, err)
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	var q queue
	for q.hasRoom() {
		q.add(nil)
	}
	q.nextFrame()
	if q.take(2, false); len(q.requests) != requestWindow-1 || q.hasRoom() {
		t.Errorf("%d requests wait; the oldest must hold the window, or the group would forget its answer", len(q.requests))
	}
	if q.take(1, false); !q.hasRoom() {
		t.Error("there is no room after the oldest answer")
	}
	for q = (queue{}); q.hasRoom(); {
		q.add(make([]byte, MaxData))
	}
	if q.bytes != maxQueuedBytes {
		t.Errorf("%d bytes are queued", q.bytes)
	}
}

func TestPublishWaitsForRoom(t *testing.T) {
	s := newScript(t)
	c, ctx := dial(t, s), patient(t)
	for range requestWindow {
		publish(t, c, 0)
		s.next()
	}
	queued := begin(func() (*Pending, error) { return c.PublishAsync(ctx, Message{Channel: "last"}) })
	s.send(`{"op":"ok","id":1,"offset":1}`)
	s.expect(`{"id":1001,"answered":1,"op":"publish","channel":"last","data":null}`)
	_, err := queued()
	must(t, err)
}

func TestDataOnTheWire(t *testing.T) {
	for want, data := range map[string]any{
		`"data":null`:         nil,
		`"data":"<a>"`:        "<a>",
		`"data":{"n":1}`:      map[string]int{"n": 1},
		"\"data\":[1,\n 2]":   json.RawMessage("[1,\n 2]"),
		`"data":[3, 4]`:       Data{Bytes: []byte("[3, 4]")},
		`"data64":"/w=="`:     []byte{0xff},
		`"data64":"/g=="`:     &Data{Bytes: []byte{0xfe}, Binary: true},
		`"data64":""`:         []byte(nil),
		"not one JSON value":  json.RawMessage(`1,"op":"bye"`),
		"value in UTF-8":      json.RawMessage("\"\xff\""),
		"not UTF-8":           "\xff",
		"cannot be written":   make(chan int),
		"split it (too_large": make([]byte, MaxData+1),
	} {
		f := new(fields).data(data)
		if err := f.check(); err == nil && string(f.encoded) != ","+want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("got %s and the error %v, want %s", f.encoded, err, want)
		}
	}
}

func TestCall(t *testing.T) {
	s := newScript(t)
	c, ctx := dial(t, s), patient(t)
	called := begin(func() (Data, error) { return c.Call(ctx, "counter", map[string]int{"add": 2}) })
	s.expect(`{"id":1,"answered":0,"op":"call","service":"counter","data":{"add":2}}`)
	s.send(`{"op":"ok","id":1,"data":12}`)
	answer, err := called()
	must(t, err)
	var total int
	if must(t, answer.Decode(&total)); total != 12 {
		t.Errorf("got %d", total)
	}
}
