package edge

import (
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/edge/memgroup"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/hub"
)

func (r *rig) connectSessionless(agent string) *client {
	c := &client{rig: r}
	c.conn = r.OpenSessionless(c, agent)
	return c
}

func (r *rig) post(agent, key, data, want string) {
	r.t.Helper()
	c := r.connectSessionless(agent)
	r.Submit(r.now, c.conn, &frame.Request{Op: frame.Publish, ID: frame.Some(1), Channel: []byte("c"), Data: []byte(data), IdempotencyKey: []byte(key)})
	r.run()
	c.expect(want)
	c.close()
}

func TestIdempotencyKeyHoldsForTenMinutesAcrossGateways(t *testing.T) {
	group := memgroup.New(hub.Options{Receipts: 2})
	r, other := rigOn(t, group, 1), rigOn(t, group, 2)
	r.post("", "k", "1", "ok#1@1")
	r.post("bob", "k", "1", "ok#1@2")
	r.post("", "", "1", "ok#1@3")
	group.Advance(10*time.Minute - 1)
	other.post("", "k", "1", "ok#1@1")
	other.post("", "k", "2", "id_reused#1")
	other.post("", "third", "1", "limit_exceeded#1")
	other.post("a b", "", "1", "bad_request#1")
	group.Advance(1)
	other.post("", "k", "2", "ok#1@4")
	r.expectEmpty()
}

func TestSubscribingNeedsNoSession(t *testing.T) {
	r := rigOn(t, memgroup.New(hub.Options{Sessions: 1}), 1)
	r.connect().send(publishFrame, 1)
	c := r.connectSessionless("").send(fromStart, 1)
	r.post("bob", "", "1", "ok#1@2")
	c.send(helloFrame).send(deleteFrame, 2).expect("ok#1@1 c@1 c@2 bad_request bad_request#2")
}
