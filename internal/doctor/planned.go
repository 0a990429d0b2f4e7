package doctor

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/groupserver/groupserver/internal/transport"
)

const sameSecretRemedy = "Give every replica and gateway a copy of the same file as --secret-file."

// judgeDoctor says what the cards of another doctor have shown.
func (fs *findings) judgeDoctor(s *survey, p *peer) {
	d, self := p.doctor, s.config.Name
	if d.card.To != self {
		fs.add(Failed, checkPeers, "%s takes this host for %s", p.Name, d.card.To).mend("Correct the addresses in --peers on %s.", p.Name)
	} else if d.card.Names != s.own.Names {
		fs.add(Failed, checkPeers, "%s lists other replicas than this host does", p.Name).mend("Give every host the same --peers.")
	}
	ways := [...]struct {
		from, to, addr string
		got            paths
	}{{self, p.Name, p.Addr, d.out}, {p.Name, self, s.bind, d.in}}
	for _, way := range ways {
		if way.got&(bySmall|byLarge) == 0 {
			fs.add(Failed, checkUDP, "datagrams from %s do not reach %s", way.from, way.to).
				mend("Let UDP from %s through to %s, and check that address in --peers on %[1]s.", way.from, way.addr)
		} else if !way.got.has(byLarge) {
			fs.add(Failed, checkSize, "short datagrams from %s reach %s, but not those of %d bytes", way.from, way.to, transport.MaxDatagram).
				mend("Raise the MTU on that path to 1280 or more, or let IP fragments pass.")
		}
		if !way.got.has(byStream) {
			fs.add(Failed, checkTCP, "%s cannot connect to %s", way.from, way.to).
				mend("Let TCP from %s through to %s, and check that address in --peers on %[1]s.", way.from, way.addr)
		}
		if s.wanted(p).has(byMulticast) && !way.got.has(byMulticast) {
			fs.add(Failed, checkMulticast, "what %s sends to %s does not reach %s", way.from, s.own.Multicast, way.to).mend(multicastRemedy)
		}
	}
	both := d.in & d.out
	if both&(bySmall|byLarge) != 0 {
		fs.add(Passed, checkUDP, "%s is reached both ways, with a round trip of %v", p.Name, brief(d.roundTrip))
	}
	if both.has(byLarge) {
		fs.add(Passed, checkSize, "datagrams of %d bytes pass to and from %s", transport.MaxDatagram, p.Name)
	}
	if both.has(byStream) {
		fs.add(Passed, checkTCP, "%s is reached both ways", p.Name)
	}
	if d.card.Multicast != s.own.Multicast {
		fs.add(Failed, checkMulticast, "%s uses %s, and this host %s", p.Name, cmp.Or(d.card.Multicast, "unicast"), cmp.Or(s.own.Multicast, "unicast")).
			mend("Give every host the same --multicast, or none.")
	} else if both.has(byMulticast) {
		fs.add(Passed, checkMulticast, "%s passes to and from %s", s.own.Multicast, p.Name)
	}
	fs.judgeFingerprints(p.Name, s.own.Fingerprints, d.card.Fingerprints)
	if d.roundTrip == 0 {
		fs.add(Unchecked, checkClock, "%s has heard nothing from this host, so clocks were not compared", p.Name).mend("Mend the paths first.")
	} else {
		fs.judgeClock(p.Name, d.skew, d.roundTrip/2)
	}
}

const multicastRemedy = "Check --interface and the firewall on both hosts, and give the switch an IGMP querier or turn its snooping off. " +
	"Or leave --multicast out: a group works on unicast."

func (fs *findings) judgeFingerprints(name, own, theirs string) {
	accepts := func(receiver, sender string) bool {
		sealing, _, _ := strings.Cut(sender, ",")
		return slices.Contains(strings.Split(receiver, ","), sealing)
	}
	switch {
	case own == "" && theirs == "":
		fs.add(Passed, checkSecret, "neither %s nor this host has one", name)
	case own == theirs:
		fs.add(Passed, checkSecret, "%s has the same (%s)", name, own)
	case accepts(own, theirs) && accepts(theirs, own):
		fs.add(Warning, checkSecret, "%s has %s and this host %s, which work together", name, theirs, own).mend("Finish this step of the rotation on every host.")
	default:
		fs.add(Failed, checkSecret, "%s has %s, and this host %s", name, cmp.Or(theirs, "none"), cmp.Or(own, "none")).mend(sameSecretRemedy)
	}
}

// judgeClock blames a clock only for what the measurement's own error cannot explain.
func (fs *findings) judgeClock(whose string, skew, margin time.Duration) {
	if skew.Abs()-margin <= maxSkew {
		fs.add(Passed, checkClock, "%s is within %v of this host", whose, brief(skew.Abs()+margin))
		return
	}
	side := "ahead of"
	if skew < 0 {
		side = "behind"
	}
	fs.add(Warning, checkClock, "%s is %v %s this host", whose, skew.Abs().Round(time.Second/10), side).
		mend("Run NTP on every host. Order and leases do not depend on clocks, but events' times and tokens' expiry do.")
}

// brief rounds a duration to two or three digits.
func brief(d time.Duration) time.Duration {
	unit := time.Microsecond
	for d >= 1000*unit {
		unit *= 10
	}
	return d.Round(unit)
}
