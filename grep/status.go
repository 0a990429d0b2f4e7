package grep

import "time"

// Status is a group as its replicas last reported it. It is their word, and not voted.
type Status struct {
	// Serving says that the client is registered, and that a majority is ordering and voting.
	Serving bool
	// Epoch, Members and Cause describe the view, and why it was formed.
	Epoch   uint64
	Members []string
	Cause   string
	// Hop counts the passes of the view's token, and Pos the requests and notices that the group has executed.
	Hop, Pos uint64
	// Transport is "multicast" or "unicast", followed by the reason if it has fallen back.
	Transport string
	Replicas  []ReplicaStatus
}

// ReplicaStatus describes one replica of the roster.
type ReplicaStatus struct {
	Name, Addr string
	// State is "active", "recovering", "faulty" or "down".
	State string
	// Diagnosis is the last one, which stays after the repair. It is nil if there has been none.
	Diagnosis *Diagnosis
	// Verified says that its state equalled the majority's when states were last compared.
	// It is false if that comparison has not happened, or left this replica out.
	Verified bool
	// Dropped counts the malformed and foreign datagrams that it has received.
	Dropped uint64
	// Lag is for how long at least its log has lacked something that is committed, as
	// this client sees it. An idle client notices within two seconds.
	Lag time.Duration
}

// Diagnosis says what was wrong with a replica, by which position it showed, and how often that replica has failed.
type Diagnosis struct {
	Reason     string
	Pos, Count uint64
}

// Status returns the latest that is known, without waiting.
func (c *Client) Status() Status {
	now := c.stream.Status()
	s := Status{Serving: now.Serving, Epoch: now.Epoch, Members: now.Members, Cause: now.Cause, Hop: now.Hop, Pos: now.Pos, Transport: now.Transport}
	for _, r := range now.Replicas {
		s.Replicas = append(s.Replicas, ReplicaStatus{
			Name: r.Name, Addr: r.Addr, State: r.State, Diagnosis: (*Diagnosis)(r.Diagnosis), Verified: r.Verified, Dropped: r.Dropped, Lag: r.Lag,
		})
	}
	return s
}
