package doctor

import (
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/groupserver/groupserver/internal/wire"
)

// judgeSilence is for an address at which neither a doctor nor a replica has made itself known.
func (fs *findings) judgeSilence(s *survey, p *peer) {
	switch {
	case !p.address.IsValid():
		fs.add(Failed, checkAddress, "the address of %s, %s, does not resolve", p.Name, p.Addr).mend("Correct it in --peers, or in DNS.")
	case p.stream.outcome == streamOpen:
		fs.add(Failed, checkUDP, "something at %s accepts TCP, but %s does not answer over UDP", p.Addr, p.Name).
			mend("If that is a replica, let UDP through to it and back, and start all replicas of a new group. If not, correct --peers.")
	case s.seated():
		fs.add(Failed, checkAddress, "nothing is heard of %s at %s (TCP: %s)", p.Name, p.Addr, p.stream.cause()).
			mend("Run doctor there at the same time, or start its replica. If one does run, let UDP and TCP through to that port.")
	default:
		fs.add(Failed, checkAddress, "no replica answers for %s at %s (TCP: %s)", p.Name, p.Addr, p.stream.cause()).
			mend("Start it. If it does run, let UDP and TCP through to that port.")
	}
}

func (r streamResult) cause() string {
	op, _ := errors.AsType[*net.OpError](r.err)
	switch {
	case r.err == nil || op != nil && op.Timeout():
		return "no answer"
	case op != nil:
		return strings.TrimPrefix(op.Err.Error(), "connect: ")
	}
	return r.err.Error()
}

// judgeReplica says what one running replica has shown of itself.
func (fs *findings) judgeReplica(s *survey, p *peer) {
	word := p.replica
	switch {
	case word.status == nil && p.stream.outcome == streamOtherSecret && s.keys == nil:
		fs.add(Failed, checkSecret, "%s has one, and this host none", p.Name).mend(sameSecretRemedy)
		return
	case word.status == nil && p.stream.outcome == streamOtherSecret:
		fs.add(Failed, checkSecret, "%s has another than this host's %s", p.Name, s.own.Fingerprints).mend(sameSecretRemedy)
		return
	case word.status == nil:
		remedy := "Let UDP through to %s and back. A replica is also silent until its new group is founded, or it is added"
		if len(s.config.Secrets) > 1 {
			remedy += ", and if it lacks the first secret in this host's file"
		}
		fs.add(Failed, checkUDP, "%s proves the secret over TCP, but does not answer over UDP", p.Name).mend(remedy+".", p.Addr)
		return
	case word.status.Name != p.Name:
		fs.add(Failed, checkPeers, "the replica at %s is %s, not %s", p.Addr, word.status.Name, p.Name).mend("Correct the addresses in --peers.")
		return
	}
	fs.add(Passed, checkUDP, "%s answers this host", p.Name)
	if p.stream.outcome == streamFailed {
		fs.add(Failed, checkTCP, "this host cannot connect to %s: %s", p.Name, p.stream.cause()).
			mend("Let TCP from the replicas through to %s. Roster changes and repairs need it.", p.Addr)
	} else {
		fs.add(Passed, checkTCP, "%s accepts this host's connection", p.Name)
	}
	switch {
	case s.keys == nil:
	case word.unsealed:
		fs.add(Failed, checkSecret, "%s runs with none", p.Name).mend(sameSecretRemedy)
	default:
		fs.add(Passed, checkSecret, "%s shares this host's", p.Name)
	}
	if word.window < fullWindow {
		fs.add(Warning, checkBuffer, "%s has room for %d KiB from each sender, and full speed takes %d", p.Name, word.window>>10, fullWindow>>10).
			mend("Unless many gateways are busy, raise net.core.rmem_max there to %d, give no smaller --socket-buffer, and restart it.", ampleBuffer)
	} else {
		fs.add(Passed, checkBuffer, "%s has room for senders at full speed", p.Name)
	}
}

// judgeGroup says what the running replicas report of each other.
func (fs *findings) judgeGroup(s *survey) {
	answering := slices.DeleteFunc(slices.Clone(s.peers), func(p *peer) bool { return p.replica.status == nil || p.replica.status.Name != p.Name })
	if len(answering) == 0 {
		return
	}
	best := answering[0]
	for _, p := range answering {
		if p.replica.group != answering[0].replica.group {
			fs.add(Failed, checkGroup, "%s and %s belong to different groups", answering[0].Name, p.Name).
				mend("Correct --peers or --data. To bring one into the other's group, start it with an empty data directory.")
			return
		}
		if now, was := p.replica.status, best.replica.status; now.Serving && (!was.Serving || now.Epoch > was.Epoch) {
			best = p
		}
	}
	fs.judgeLinks(answering)
	status := best.replica.status
	var roster, inactive []string
	for _, r := range status.Replicas {
		if roster = append(roster, r.Name); r.State != wire.Active {
			inactive = append(inactive, r.Name+" is "+r.State.String())
		}
	}
	fs.judgeService("the group", status.Serving, inactive)
	if slices.Sort(roster); !slices.Equal(roster, sortedNames(s.config.Peers)) {
		fs.add(Warning, checkPeers, "the roster has %s, which is not what --peers lists", strings.Join(roster, ", ")).
			mend("Update --peers on every host, for the next start.")
	}
	if status.NoMulticast {
		fs.add(Failed, checkMulticast, "it does not reach every replica, so the ring runs on unicast").mend(multicastRemedy)
	} else if s.config.Multicast != "" && status.Serving {
		fs.add(Passed, checkMulticast, "the ring has not had to fall back to unicast")
	}
	fs.add(Unchecked, checkSize, "a running replica cannot be sent the longest datagram as a test").
		mend("Run doctor on all hosts at once, with other ports in --peers.")
	fs.add(Unchecked, checkTCP, "connections between the other hosts were not tried, nor their disks").mend("Run doctor on each of them.")
	if len(s.config.URLs) == 0 {
		fs.add(Unchecked, checkClock, "a running replica does not tell its time").mend("Give each host's gateway in --url.")
	}
}

// judgeLinks cannot tell which way a link is cut, since a replica that hears nothing has nothing to answer.
func (fs *findings) judgeLinks(running []*peer) {
	misses := func(p, other *peer) bool {
		return slices.ContainsFunc(p.replica.status.Replicas, func(r wire.ReplicaStatus) bool { return r.Name == other.Name && r.State == wire.Down })
	}
	for i, p := range running {
		for _, other := range running[i+1:] {
			if misses(p, other) || misses(other, p) {
				fs.add(Failed, checkUDP, "%s and %s both run, but are not in touch", p.Name, other.Name).
					mend("Let UDP pass both ways between %s and %s, and check --peers on both.", p.Addr, other.Addr)
			}
		}
	}
}

func (fs *findings) judgeService(what string, serving bool, inactive []string) {
	const remedy = "Start the replicas that are down. The logs of the others say what they wait for."
	switch {
	case !serving:
		fs.add(Failed, checkGroup, "%s has no working majority", what).mend(remedy)
	case inactive != nil:
		fs.add(Failed, checkGroup, "%s serves, but %s", what, strings.Join(inactive, " and ")).mend(remedy)
	default:
		fs.add(Passed, checkGroup, "%s serves with every replica active", what)
	}
}
