package doctor

import (
	"net/netip"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/wire"
)

// peer is what has been learnt of one address, at which a doctor or a replica may answer.
type peer struct {
	Peer
	nonce   wire.Nonce     // which a replica repeats in its report
	address netip.AddrPort // invalid until its name resolves

	dialing bool
	stream  streamResult

	doctor  acquaintance
	replica replicaWord

	heard        bool // in this round
	livelyRounds int  // those in which it was heard
	silentRounds int  // since it was last heard
}

// acquaintance is one run of another doctor.
type acquaintance struct {
	card    card // its last
	cardAt  time.Time
	in, out paths // by which its cards have come here, and ours there
	done    bool

	// Its clock is ahead by skew, give or take half of roundTrip. That is zero until measured.
	skew, roundTrip time.Duration
}

// replicaWord is the last report of a running replica.
type replicaWord struct {
	status   *wire.Status // nil if there has been none
	group    wire.GroupID
	window   int  // the largest that it has offered
	unsealed bool // it answered without a secret
}

func (p *peer) isDoctor() bool { return p.doctor.card.Run != 0 && p.replica.status == nil }

func (p *peer) isReplica() bool {
	return p.replica.status != nil || !p.isDoctor() && p.stream.outcome >= streamOtherSecret
}

// takeCard learns from a card that came by the given paths, which are none for the answer on a stream.
func (p *peer) takeCard(c card, by paths, ownRun uint64, wall time.Time) {
	d := &p.doctor
	if by == byMulticast {
		if c.Run == d.card.Run {
			d.in |= by
		}
		return
	}
	if c.Run != d.card.Run {
		*d, p.livelyRounds = acquaintance{}, 0
	}
	d.card, d.cardAt, p.heard = c, time.Now(), true
	d.in |= by
	if c.ToRun != ownRun {
		return
	}
	d.out |= c.Got
	d.done = d.done || c.Done
	// The quickest exchange says most about the clocks, as in NTP.
	if trip := wall.Sub(time.UnixMicro(c.Echo)) - c.Held; trip > 0 && (d.roundTrip == 0 || trip < d.roundTrip) {
		d.roundTrip, d.skew = trip, time.UnixMicro(c.Wall).Add(trip/2).Sub(wall)
	}
}

func (p *peer) endRound() {
	if p.silentRounds++; p.heard {
		p.livelyRounds, p.silentRounds = p.livelyRounds+1, 0
	}
	p.heard = false
}

// settled reports whether more rounds would tell nothing new. wanted is the paths that should work between doctors.
func (p *peer) settled(wanted paths) bool {
	switch d := p.doctor; {
	case p.livelyRounds >= patientRounds:
		return true
	case p.isDoctor():
		return d.done || d.in.has(wanted) && d.out.has(wanted) && d.roundTrip > 0
	}
	status := p.replica.status
	return status != nil && p.stream.outcome >= streamOpen && status.Serving &&
		!slices.ContainsFunc(status.Replicas, func(r wire.ReplicaStatus) bool { return r.State != wire.Active })
}
