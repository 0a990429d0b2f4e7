package admin

import "slices"

// Status is a gateway's report on its group.
type Status struct {
	Serving   bool      `json:"serving"`
	Transport string    `json:"transport"`
	View      View      `json:"view"`
	Replicas  []Replica `json:"replicas"`
	Relay     Relay     `json:"relay"`
	Causal    Causal    `json:"causal"`
	// JSON is the report as it came, with any fields unknown to this package.
	JSON []byte `json:"-"`
}

// View is the replicas now in the ring, and why the ring last changed.
type View struct {
	Epoch   uint64   `json:"epoch"`
	Members []string `json:"members"`
	Cause   string   `json:"cause"`
}

// Replica is one entry of the roster.
type Replica struct {
	Name      string     `json:"name"`
	Addr      string     `json:"addr"`
	State     string     `json:"state"`
	Verified  bool       `json:"verified"`
	Dropped   uint64     `json:"dropped_datagrams"`
	LagMillis int64      `json:"lag_ms"`
	Diagnosis *Diagnosis `json:"diagnosis"`
}

// Diagnosis is the last fault that the group found in a replica.
type Diagnosis struct {
	Reason string `json:"reason"`
	Pos    uint64 `json:"pos"`
	Count  uint64 `json:"count"`
}

// Relay is the relay tree, and the gateway's place in it. Epoch is zero until the tree starts.
type Relay struct {
	Epoch     uint64 `json:"epoch"`
	Members   int    `json:"members"`
	Followers int    `json:"followers"`
	Steps     int    `json:"steps"`
	Gateway   struct {
		Role string `json:"role"`
	} `json:"gateway"`
}

// Causal is the gateway's part in causal channels. Gateways is zero if it has none.
type Causal struct {
	Gateways   int `json:"gateways"`
	HeldEvents int `json:"held_events"`
}

// Active reports whether the named replica is in the ring and counts toward the majority.
func (s Status) Active(name string) bool {
	return slices.Contains(s.View.Members, name) &&
		slices.ContainsFunc(s.Replicas, func(r Replica) bool { return r.Name == name && r.State == "active" })
}

// Whole reports whether the group serves with every replica active.
func (s Status) Whole() bool {
	return s.Serving && len(s.Replicas) > 0 &&
		!slices.ContainsFunc(s.Replicas, func(r Replica) bool { return !s.Active(r.Name) })
}
