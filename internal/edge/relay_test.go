package edge

import (
	"encoding/base64"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
)

// forest gives each of a dozen gateways a reader of a channel, and lets the tree form. The first is its root.
func forest(t *testing.T, channel string) (*cluster, []*client) {
	n := newCluster(t, 12)
	var readers []*client
	for _, r := range n.rigs {
		c := r.join("reader")
		c.ok("subscribe", `"channel":%q`, channel)
		readers = append(readers, c)
	}
	n.wait(time.Second)
	for i, r := range n.rigs {
		if s := r.relay.Status(); !s.Following || s.Root != (i == 0) {
			t.Fatalf("gateway %d: %+v", i, s)
		}
	}
	return n, readers
}

// starve keeps all datagrams from a gateway.
func (n *cluster) starve(r *rig) {
	for _, other := range n.rigs {
		n.sever(other, r)
	}
}

func TestEventsAndTrimsComeThroughTheTree(t *testing.T) {
	n, readers := forest(t, "c")
	writer := n.rigs[3].join("writer")
	writer.ok("channel.create", `"channel":"c","max_events":1`)
	writer.ok("publish", `"channel":"c","data":1`)
	writer.ok("publish", `"channel":"c","data":2`)
	for i, c := range readers {
		if c.expect("c@1 c@2"); n.rigs[i].relay.Status().Delivered != 3 {
			t.Fatalf("gateway %d: %+v", i, n.rigs[i].relay.Status())
		}
	}
	n.rigs[5].connect().send(fromStart, 1).expect("ok#1@2 gap:1-1 c@2")
}

func TestDirectMessagesWaitForEarlierEventsInTheTree(t *testing.T) {
	for _, test := range []struct{ name, request, want string }{
		{"unsubscribe", `{"op":"unsubscribe","id":9,"channel":"c"}`, "c@1 ok#9"},
		{"subscribe", `{"op":"subscribe","id":9,"channel":"c"}`, "ok#9@1 c@1"},
		{"delete", `{"op":"channel.delete","channel":"c"}`, "c@1 channel_deleted"},
		{"an event of another channel", `{"op":"publish","channel":"d","data":1}`, "c@1 d@1"},
	} {
		t.Run(test.name, func(t *testing.T) {
			n, readers := forest(t, "c")
			leaf := readers[11]
			leaf.ok("subscribe", `"channel":"d"`)
			n.starve(leaf.rig)
			readers[0].ok("publish", `"channel":"c","data":1`)
			leaf.send("%s", test.request).expect("")
			n.mend()
			leaf.expect(test.want)
		})
	}
}

func TestAnswerToAPublishPrecedesItsEventAndWaitsForNoOther(t *testing.T) {
	n, readers := forest(t, "c")
	leaf := readers[11]
	leaf.write(publishFrame, 5)
	leaf.rig.toGroup()
	leaf.rig.away = true
	n.run()
	leaf.expect("")
	leaf.rig.comeBack()
	leaf.expect("ok#5@1 c@1")

	n.starve(leaf.rig)
	leaf.send(publishFrame, 6).send(publishFrame, 7).expect("ok#6@2 ok#7@3")
}

func TestAGatewayThatTheTreeLosesReadsWhatItMissed(t *testing.T) {
	for _, channel := range []string{"c", "*"} {
		n, readers := forest(t, channel)
		n.starve(n.rigs[1])
		readers[0].ok("publish", `"channel":"c","data":1`)
		n.wait(4 * time.Second)
		readers[0].ok("publish", `"channel":"c","data":2`)
		for _, c := range readers {
			c.expect("c@1 c@2")
		}
		if s := n.rigs[1].relay.Status(); s.Following || s.Missed == 0 || n.rigs[2].asked[hubwire.OpRead] != 0 {
			t.Fatalf("%+v", s)
		}
	}
}

func TestACongestedGatewayIsNotCarriedPastWhatWasHeldBack(t *testing.T) {
	n, readers := forest(t, "c")
	slow := readers[4].rig.join("slow")
	slow.ok("subscribe", `"channel":"*"`)
	n.group.Congest(slow.rig.id)
	readers[0].ok("publish", `"channel":"d","data":1`)
	readers[0].ok("publish", `"channel":"c","data":1`)
	slow.expect("")
	n.group.Drain(slow.rig.id)
	n.run()
	readers[0].ok("publish", `"channel":"c","data":2`)
	if slow.expect("d@1 c@1 c@2"); !slow.rig.relay.Status().Following {
		t.Fatal("it does not follow again")
	}
}

func TestAnEventTooLongForTheTreeGoesDirectly(t *testing.T) {
	_, readers := forest(t, "$name.n")
	readers[0].ok("bind", `"name":"n","data64":%q`, base64.StdEncoding.EncodeToString(make([]byte, hubwire.MaxData)))
	readers[7].expect("$name.n@1")
}

func TestARootDoesNotPileUpReportsForAGroupThatIsAway(t *testing.T) {
	n, readers := forest(t, "c")
	n.starve(n.rigs[1])
	readers[0].ok("publish", `"channel":"c","data":1`)
	n.setAway(true)
	n.wait(5 * time.Second)
	if got := len(n.rigs[0].requests.encoded); got != maxTold {
		t.Fatalf("%d requests wait", got)
	}
}
