package gateway

import (
	"strings"
	"testing"
)

func TestStreamsStartAndResumeWhereTheyShould(t *testing.T) {
	w := newWorld()
	first := w.serve(t)
	h, other := webAt(t, first.url), webAt(t, w.serve(t).url)
	h.post("c", "1", 1)
	h.post("c", "2", 2)
	live, replay := h.follow("c"), h.follow("c?after=1")
	beforeAnyEvent := live.lastID
	other.post("c", "3", 3)
	live.expect(3)
	replay.expect(2, 3)
	if err := first.Close(); err != nil {
		t.Error(err)
	}
	replay.expectEnd("unavailable")
	h.expect("POST c", "4", 503, `"code":"unavailable"`)
	other.post("c", "4", 4)
	other.follow("c?after=1", lastEventID, replay.lastID).expect(4)
	other.follow("c", lastEventID, beforeAnyEvent).expect(3, 4)
	other.follow("c", lastEventID, "1").expect(2, 3, 4)
}

func TestC2StreamsAreToldOfTrimmedAndRemadeChannels(t *testing.T) {
	f := newWorld().serve(t)
	h, admin := webAt(t, f.url), f.connect()
	admin.send(`{"op":"channel.create","id":1,"channel":"c","max_events":1}`).expect("ok#1@0")
	for n := 1; n <= 3; n++ {
		h.post("c", "1", n)
	}
	events := h.follow("c?after=0")
	if got := events.next(); got.Op != "gap" || !strings.HasPrefix(events.lastID, "2@") {
		t.Errorf("got %v, with the id %s", got, events.lastID)
	}
	events.expect(3)
	admin.send(`{"op":"channel.delete","id":2,"channel":"c"}`).expect("ok#2@0")
	events.expectEnd("channel_deleted")
	for n := 1; n <= 4; n++ {
		h.post("c", "1", n)
	}
	h.expect("GET c", "", 409, `"code":"bad_offset"`, lastEventID, events.lastID, "Accept", eventStreamType)
}

func TestRefusedStreamsNameTheCause(t *testing.T) {
	h := webAt(t, newWorld().serve(t).url)
	h.expect("GET c?after=1", "", 409, `"code":"bad_offset"`)
	h.expect("GET a%0Ab", "", 400, "control characters")
	for _, bad := range []string{"-1", "1.5", "x", "18446744073709551616", "0@", "@1"} {
		h.expect("GET c?after="+bad, "", 400, "after must be a whole number")
		h.expect("GET c", "", 400, lastEventID, lastEventID, bad)
	}
}

func TestC4StoppedStreamHoldsUpNobodyAndMissesNothing(t *testing.T) {
	const count = 32 // more than the sockets' buffers hold
	h := webAt(t, newWorld().serve(t).url)
	stopped, prompt := h.follow("c"), h.follow("c")
	for n := 1; n <= count; n++ {
		h.post("c", strings.Repeat("x", 256<<10), n, "Content-Type", binaryType)
		prompt.expect(n)
	}
	for n := 1; n <= count; n++ {
		stopped.expect(n)
	}
}

func TestPatternStreamsResumeByPosition(t *testing.T) {
	h := webAt(t, newWorld().serve(t).url)
	h.post("news.a", "1", 1)
	h.post("news.a", "1", 2)
	live, replay := h.follow("news.*"), h.follow("news.%3E?after_pos=0")
	beforeAnyEvent := live.lastID
	h.post("other", "1", 1)
	h.post("news.b", "1", 1)
	h.post("news.a", "1", 3)
	live.expect(1, 3)
	replay.expect(1, 2, 1)
	h.follow("news.%3E?after_pos=0", lastEventID, replay.lastID).expect(3)
	h.follow("news.*", lastEventID, beforeAnyEvent).expect(1, 3)
	h.expect("GET news.*?after=0", "", 400, "after_pos")
	h.expect("GET $agent.alice", "", 403, `"code":"forbidden"`)
}
