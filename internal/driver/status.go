package driver

import (
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// Status is a group as its replicas last reported it. grep.Status describes the fields.
type Status struct {
	Serving   bool
	Epoch     uint64
	Members   []string
	Cause     string
	Hop, Pos  uint64
	Transport string
	Replicas  []ReplicaStatus
}

// ReplicaStatus describes one replica of the roster.
type ReplicaStatus struct {
	Name, Addr string
	State      string
	Diagnosis  *Diagnosis
	Verified   bool
	Dropped    uint64
	Lag        time.Duration
}

// Diagnosis says what was last wrong with a replica.
type Diagnosis struct {
	Reason     string
	Pos, Count uint64
}

// Status returns the latest that is known, without waiting.
func (c *Stream) Status() Status {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.clock.now()
	reported, own := c.sender.Status(now)
	s := Status{Serving: reported.Serving, Epoch: reported.Epoch, Hop: reported.Hop, Pos: reported.Pos, Transport: "unicast"}
	if reported.Epoch > 0 {
		s.Cause = reported.Cause.String()
	}
	if reported.NoMulticast {
		s.Transport = "unicast (multicast does not reach every replica)"
	} else if c.network.Group().IsValid() {
		s.Transport = "multicast"
	}
	for _, r := range reported.Replicas {
		replica := ReplicaStatus{Name: r.Name, State: r.State.String(), Verified: own[r.Name].Verified, Dropped: own[r.Name].Dropped}
		replica.Lag = c.sender.Lag(now, r.Name)
		if r.Addr.IsValid() {
			replica.Addr = r.Addr.String()
		}
		if r.Faults > 0 {
			replica.Diagnosis = &Diagnosis{r.Fault.Reason.String(), r.Fault.Pos, r.Faults}
		}
		if r.State == wire.Active {
			s.Members = append(s.Members, r.Name)
		}
		s.Replicas = append(s.Replicas, replica)
	}
	return s
}
