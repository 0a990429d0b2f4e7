package gateway

import (
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
)

// status is the body of /v1/status.
type status struct {
	View      view         `json:"view"`
	Replicas  []replica    `json:"replicas"`
	Transport string       `json:"transport"`
	Serving   bool         `json:"serving"`
	Pos       uint64       `json:"pos"`
	Relay     relayStatus  `json:"relay"`
	Causal    causalStatus `json:"causal"`
}

type view struct {
	Epoch   uint64   `json:"epoch"`
	Members []string `json:"members"`
	Cause   string   `json:"cause"`
	Hop     uint64   `json:"hop"`
}

type replica struct {
	Name      string     `json:"name"`
	Addr      string     `json:"addr"`
	State     string     `json:"state"`
	Diagnosis *diagnosis `json:"diagnosis,omitempty"`
	Verified  bool       `json:"verified"`
	Dropped   uint64     `json:"dropped_datagrams"`
	LagMillis int64      `json:"lag_ms"`
}

type diagnosis struct {
	Reason string `json:"reason"`
	Pos    uint64 `json:"pos"`
	Count  uint64 `json:"count"`
}

// relayStatus is the whole tree, as the group sees it.
type relayStatus struct {
	Epoch       uint64    `json:"epoch"`
	Root        uint64    `json:"root"`
	Members     int       `json:"members"`
	Relays      int       `json:"relays"`
	Followers   int       `json:"followers"`
	OnProbation int       `json:"on_probation"`
	Down        int       `json:"down"`
	Steps       int       `json:"steps"`
	Unconfirmed int       `json:"unconfirmed_bytes"`
	Gateway     treePlace `json:"gateway"`
}

type treePlace struct {
	ID           uint64 `json:"id"`
	Role         string `json:"role"`
	Following    bool   `json:"following"`
	Parent       uint64 `json:"parent"`
	Children     int    `json:"children"`
	LateChildren int    `json:"late_children"`
	Below        int    `json:"below"`
}

type causalStatus struct {
	Gateways      int    `json:"gateways"`
	Stalled       int    `json:"stalled"`
	HeldEvents    int    `json:"held_events"`
	HeldBytes     int    `json:"held_bytes"`
	RetainedBytes int    `json:"retained_bytes"`
	UnstableBytes int    `json:"unconfirmed_bytes"`
	Gaps          uint64 `json:"gaps"`
}

// homeReplica is the replica in the gateway's process. Readiness waits for its first
// joining, or a rolling restart would stop the next replica while this one is still out.
type homeReplica struct {
	name   string // empty if there is none
	joined atomic.Bool
}

// observe returns the group's status, and notes whether the home replica is in the ring.
func (l *link) observe() status {
	s := l.group.status()
	// Until the group has registered this gateway, a view may still list the replica's last life.
	if s.Serving && slices.Contains(s.View.Members, l.home.name) {
		l.home.joined.Store(true)
	}
	return s
}

var roles = []string{"none", "root", "relay", "leaf"}

func roleOf(s *edge.Status) string {
	switch {
	case s.Relay.Epoch == 0:
		return "none"
	case s.Relay.Root:
		return "root"
	case s.Relay.Below > 0:
		return "relay"
	}
	return "leaf"
}

func (g *Gateway) serveStatus(w http.ResponseWriter, _ *http.Request) {
	l := g.linkFor(w)
	if l == nil {
		return
	}
	s, own := l.survey()
	tree, node, mesh := own.Tree, own.Relay, own.Causal
	s.Relay = relayStatus{
		Epoch: tree.Epoch, Root: uint64(tree.Root), Members: tree.Members, Relays: tree.Relays, Followers: tree.Followers,
		OnProbation: tree.Shaky, Down: tree.Down, Steps: tree.Steps, Unconfirmed: tree.Unconfirmed,
		Gateway: treePlace{
			ID: uint64(own.ID), Role: roleOf(&own), Following: node.Following, Parent: uint64(node.Parent),
			Children: node.Children, LateChildren: node.LateChildren, Below: node.Below,
		},
	}
	s.Causal = causalStatus{
		Gateways: mesh.Gateways, Stalled: mesh.Stalled, HeldEvents: mesh.HeldEvents, HeldBytes: mesh.HeldBytes,
		RetainedBytes: mesh.RetainedBytes, UnstableBytes: mesh.UnstableBytes, Gaps: mesh.Gaps,
	}
	writeJSON(w, http.StatusOK, s)
}

// survey waits a moment for the group's word on the relay tree, and otherwise makes do with the last.
func (l *link) survey() (status, edge.Status) {
	s := l.group.status()
	signal(l.unsent) // A gateway that has had no client has yet to introduce itself.
	for end := l.now() + surveyPatience; ; time.Sleep(surveyPoll) {
		l.mu.Lock()
		if now := l.now(); !s.Serving || l.edge.Survey(now) || now >= end {
			defer l.unlock()
			return s, l.edge.Status(now)
		}
		l.unlock()
	}
}
