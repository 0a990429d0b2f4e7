package main

import (
	"strings"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
)

func TestStatusTable(t *testing.T) {
	status := admin.Status{
		Serving: true, Transport: "uni\x1bcast",
		View: admin.View{Epoch: 7, Members: []string{"a", "c"}, Cause: "token_lost"},
		Replicas: []admin.Replica{
			{Name: "a", Addr: "127.0.0.1:7401", State: "active", Dropped: 2, Verified: true},
			{Name: "b", Addr: "127.0.0.1:7402", State: "faulty", LagMillis: 1500, Diagnosis: &admin.Diagnosis{Reason: "wrong_output", Pos: 912, Count: 1}},
			{Name: "c", Addr: "127.0.0.1:7403", State: "active"},
		},
	}
	expect := func(want string) {
		t.Helper()
		var out strings.Builder
		if err := printStatus(&out, status); err != nil || out.String() != want {
			t.Errorf("error %v, got:\n%s", err, &out)
		}
	}
	expect(`Serving:    yes, with 2 of 3 replicas active; it can lose none
View:       7 has a, c (token_lost: a replica stopped answering)
Transport:  uni\u001bcast

REPLICA  ADDRESS         STATE   LAG   DATA        BAD DATAGRAMS
a        127.0.0.1:7401  active  0s    verified    2
b        127.0.0.1:7402  faulty  1.5s  unverified  0
c        127.0.0.1:7403  active  0s    unverified  0

The last diagnosis of b, of 1 in all, was at position 912 (wrong_output: it gave
an answer that the majority outvoted).
The replicas' logs and 'groupserver doctor' say what to mend.
`)
	status.Transport, status.View = "unicast", admin.View{Epoch: 8, Members: []string{"a", "b", "c"}, Cause: "formed"}
	status.Replicas[1].State, status.Replicas[1].LagMillis, status.Replicas[1].Diagnosis = "active", 0, nil
	expect(`Serving:    yes, with 3 of 3 replicas active; it can lose 1
View:       8 has a, b, c (formed)
Transport:  unicast

REPLICA  ADDRESS         STATE   LAG  DATA        BAD DATAGRAMS
a        127.0.0.1:7401  active  0s   verified    2
b        127.0.0.1:7402  active  0s   unverified  0
c        127.0.0.1:7403  active  0s   unverified  0
`)
	status.Relay, status.Causal = admin.Relay{Epoch: 3, Members: 13, Followers: 12, Steps: 4}, admin.Causal{Gateways: 3, HeldEvents: 2}
	status.Relay.Gateway.Role, status.Replicas = "leaf", status.Replicas[:1]
	expect(`Serving:    yes, with 1 of 1 replicas active; it can lose none
View:       8 has a, b, c (formed)
Transport:  unicast
Relay tree: feeds 12 of its 13 gateways in 4 steps; this one's role is leaf
Causal:     gateways taking part: 3; events held back here: 2

REPLICA  ADDRESS         STATE   LAG  DATA      BAD DATAGRAMS
a        127.0.0.1:7401  active  0s   verified  2
`)
}

func TestAViewThatIsOverDiffersFromNoneYet(t *testing.T) {
	for epoch, want := range map[uint64]string{0: "none yet", 5: "none now; the last known was 5"} {
		if got := describeView(admin.View{Epoch: epoch}); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
