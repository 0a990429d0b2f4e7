package seal

import (
	"crypto/rand"
	"net/netip"
	"sync"

	"github.com/groupserver/groupserver/internal/secret"
)

// sender is a socket's own lanes.
type sender struct {
	keys *secret.Keyring

	mu      sync.Mutex
	secrets *secret.Set // as of the last call
	lanes   table[netip.AddrPort, ownLane]
	byName  map[laneName]*ownLane
}

type ownLane struct {
	name laneName
	to   netip.AddrPort
	key  laneKey
	sent uint64
}

// anywhere is the destination of the one lane that carries all challenges. They need not be
// fresh, and a replay from a forged address must not make us keep a lane for it.
var anywhere netip.AddrPort

func newSender(keys *secret.Keyring) *sender {
	s := &sender{keys: keys, secrets: keys.Current(), byName: map[laneName]*ownLane{}}
	s.lanes = table[netip.AddrPort, ownLane]{bound: maxLanes, forgotten: func(l *ownLane) { delete(s.byName, l.name) }}
	return s
}

func (s *sender) followKeys() {
	if current := s.keys.Current(); current != s.secrets {
		if (*current)[0] != (*s.secrets)[0] {
			s.lanes.removeIf(func(*ownLane) bool { return true })
			clear(s.byName)
		}
		s.secrets = current
	}
}

func (s *sender) seal(dst []byte, to netip.AddrPort, k kind, content []byte) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followKeys()
	l := s.lanes.get(to)
	if l == nil {
		l = &ownLane{to: to, sent: laneLength}
		s.lanes.put(to, l)
	}
	if l.sent >= laneLength {
		delete(s.byName, l.name)
		rand.Read(l.name[:])
		l.key, l.sent, s.byName[l.name] = newLaneKey((*s.secrets)[0], l.name), 0, l
	}
	return l.seal(dst, k, content)
}

func (l *ownLane) seal(dst []byte, k kind, content []byte) []byte {
	l.sent++
	return l.key.seal(dst, header{k, l.sent, l.name}, content)
}

// prove answers a challenge down the lane that it doubts, since a host with several
// addresses may ask from any of them, and the address of a challenge can be forged.
func (s *sender) prove(name laneName, r riddle) Reply {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followKeys()
	l := s.byName[name]
	if l == nil || l.to == anywhere || l.sent >= laneLength {
		return Reply{}
	}
	return Reply{l.to, l.seal(nil, kindProof, r[:])}
}

func (s *sender) owns(name laneName) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byName[name] != nil
}

func (s *sender) age() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lanes.age()
}
