package hub

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/causal"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

func addrOf(id service.SenderID) netip.AddrPort {
	return netip.AddrPortFrom(netip.IPv6Loopback(), uint16(id))
}

// introduced opens a session on a gateway that has given its address.
func (r *rig) introduced(id service.SenderID) client {
	r.request(id, hubwire.Request{Op: hubwire.OpIntroduce, Name: fmt.Append(nil, id), Addr: addrOf(id)})
	return r.open(id, fmt.Sprint("s", id))
}

func TestTheMeshIsBoundedAndOutlivesARestore(t *testing.T) {
	r := newRig(t, Options{})
	kind := hubwire.Settings{Kind: hubwire.Causal}
	equal(t, r.introduced(1).create("talk", kind).Code, hubwire.OK)
	for id := range service.SenderID(causal.MaxGateways) {
		equal(t, r.introduced(id+2).send(hubwire.OpSubscribe, "talk").Code, hubwire.OK)
		clear(r.sent)
	}
	r.must(r.Restore(r.snapshot()))
	extra := r.introduced(5000)
	equal(t, extra.send(hubwire.OpSubscribe, "talk").Code, hubwire.LimitExceeded)
	equal(t, extra.publish(1, "talk", "1").Code, hubwire.LimitExceeded)
	extra.send(hubwire.OpSubscribe, "awaited")
	equal(t, extra.create("awaited", kind).Code, hubwire.LimitExceeded)

	r.notify(service.SenderExpired, 2)
	change := r.decode(r.sent[3][0])
	equal(t, fmt.Sprint(change.Version, change.Peers), fmt.Sprint(causal.MaxGateways+1, []hubwire.Peer{{ID: 1, Addr: addrOf(2)}}))
	equal(t, extra.publish(2, "talk", "1").Kind, hubwire.KindReturned)
	equal(t, len(r.decode(r.sent[5000][0]).Peers), causal.MaxGateways)
}

func TestAKeyIsRememberedForACausalPublish(t *testing.T) {
	r := newRig(t, Options{})
	r.introduced(1).create("talk", hubwire.Settings{Kind: hubwire.Causal})
	r.introduced(2)
	q := hubwire.Request{Op: hubwire.OpPublish, Sessionless: true, Agent: []byte("bob"), IdempotencyKey: []byte("k"), Channel: []byte("talk"), Data: []byte("1")}
	equal(t, string(r.request(1, q).Event.Data), "1")
	again := r.request(2, q)
	equal(t, fmt.Sprint(again.Kind, again.Code, again.Last), fmt.Sprint(hubwire.KindAnswer, hubwire.OK, 0))
	q.Data = []byte("2")
	equal(t, r.request(2, q).Code, hubwire.IDReused)
}

func TestAServiceCannotPublishToACausalChannel(t *testing.T) {
	r := newRig(t, Options{})
	r.introduced(1).create("talk", hubwire.Settings{Kind: hubwire.Causal})
	err := r.checkResult(&hubwire.CallResult{Publish: []hubwire.Publication{{Channel: "talk"}}})
	equal(t, strings.Contains(fmt.Sprint(err), "is causal"), true)
}
