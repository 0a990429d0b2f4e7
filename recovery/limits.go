package recovery

import "time"

const (
	// beaconEvery is how often a replica outside the ring asks its peers where they stand.
	beaconEvery = 40 * time.Millisecond
	// contactLasts is how long a peer's answer proves that it can be reached.
	contactLasts = 600 * time.Millisecond
	// newsLasts is how long a peer's word about its phase is believed.
	newsLasts = 250 * time.Millisecond

	// resendEvery paces proposals and installs, which also show that their initiator lives.
	resendEvery = 20 * time.Millisecond
	// minPatience is how long an initiator waits for promises. It doubles with each failure, for slow disks and links.
	minPatience = 300 * time.Millisecond
	maxPatience = 5 * time.Second
	// installPatiences is how many times longer members may take to equal the base.
	installPatiences = 3
	// initiatorSilence is how long a member waits for an initiator that it no longer hears.
	initiatorSilence = 400 * time.Millisecond

	// formStagger spaces out the replicas that could each initiate a ring.
	formStagger = 80 * time.Millisecond
	// stragglerWait lets the whole roster into a new ring, which saves a second view change.
	stragglerWait = 100 * time.Millisecond

	// A replica that is taken back again and again waits from minAdmissionWait to maxAdmissionWait each time.
	minAdmissionWait = 250 * time.Millisecond
	maxAdmissionWait = 12 * time.Second
	forgiveAfter     = 30 * time.Second

	// maxRostersBehind is how many steps the ring may lag raft and still be found by an outsider.
	maxRostersBehind = 16

	// nearlyLevel is how many records a replica may lack and still be proposed for a new ring.
	nearlyLevel = 16
	// avoidDonorFor is how long a donor that failed is passed over.
	avoidDonorFor = 200 * time.Millisecond
)
