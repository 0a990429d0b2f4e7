package seal

import (
	"crypto/rand"
	"errors"
	"net/netip"
	"slices"
	"sync"

	"github.com/groupserver/groupserver/internal/secret"
)

// Why a datagram is refused.
var (
	ErrForeign  = errors.New("it is not sealed with a secret of this group")
	errReplayed = errors.New("it has been received before")
)

// Sealer seals and opens the datagrams of one socket. It does no I/O, and is safe for concurrent use.
type Sealer struct {
	keys *secret.Keyring
	own  *sender

	mu      sync.Mutex
	secrets *secret.Set // as of the last call
	proven  table[laneName, provenLane]
	doubts  table[laneName, riddle]
	scratch []byte
}

type provenLane struct {
	key laneKey
	window
}

// Reply is a datagram for the caller to send. The zero Reply is none.
type Reply struct {
	To   netip.AddrPort
	Data []byte
}

// New returns a Sealer that knows no lane.
func New(keys *secret.Keyring) *Sealer {
	s := &Sealer{keys: keys, own: newSender(keys), secrets: keys.Current()}
	s.proven.bound, s.doubts.bound = maxLanes, maxDoubts
	return s
}

// Seal appends a sealed datagram to dst.
func (s *Sealer) Seal(dst []byte, to netip.AddrPort, content []byte) []byte {
	return s.own.seal(dst, to, kindData, content)
}

// Open decrypts a datagram in place. It gives no content and no error for one that only serves
// to prove a lane. Only a holder of the secret can have made a datagram that earns a reply.
func (s *Sealer) Open(from netip.AddrPort, datagram []byte) (content []byte, reply Reply, err error) {
	h, ok := parseHeader(datagram)
	if !ok {
		return nil, reply, ErrForeign
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followKeys()
	lane := s.proven.get(h.lane)
	if lane == nil {
		reply, err = s.openUnproven(from, h, datagram)
		return nil, reply, err
	}
	switch content, ok = lane.key.open(datagram[headerSize:headerSize], datagram); {
	case !ok:
		return nil, reply, ErrForeign
	case h.kind != kindData: // A proof that was doubled, or meant for another hearer of a multicast.
		return nil, reply, nil
	case h.counter < lane.floor: // It may just have been overtaken by the proof.
		return nil, reply, nil
	case !lane.admit(h.counter):
		return nil, reply, errReplayed
	}
	return content, reply, nil
}

func (s *Sealer) followKeys() {
	if current := s.keys.Current(); current != s.secrets {
		s.secrets = current
		s.proven.removeIf(func(l *provenLane) bool { return !slices.Contains(*current, l.key.secret) })
	}
}

func (s *Sealer) openUnproven(from netip.AddrPort, h header, datagram []byte) (Reply, error) {
	if s.own.owns(h.lane) { // Multicast comes back to its sender.
		return Reply{}, nil
	}
	key, content, ok := s.trySecrets(h.lane, datagram)
	if !ok {
		return Reply{}, ErrForeign
	}
	switch asked := s.doubts.get(h.lane); {
	case h.kind == kindChallenge && len(content) == len(laneName{})+len(riddle{}):
		return s.own.prove(laneName(content), riddle(content[len(laneName{}):])), nil
	case h.kind == kindProof && asked != nil && slices.Equal(content, asked[:]):
		s.doubts.remove(h.lane)
		s.proven.put(h.lane, &provenLane{key, window{floor: h.counter, newest: h.counter}})
	case h.kind == kindData:
		if asked == nil {
			asked = new(riddle)
			rand.Read(asked[:])
			s.doubts.put(h.lane, asked)
		}
		return Reply{from, s.own.seal(nil, anywhere, kindChallenge, append(h.lane[:], asked[:]...))}, nil
	}
	return Reply{}, nil
}

// trySecrets leaves the datagram as it is. The content lasts until the next call.
func (s *Sealer) trySecrets(name laneName, datagram []byte) (key laneKey, content []byte, ok bool) {
	s.scratch = slices.Grow(s.scratch[:0], len(datagram))
	for _, candidate := range *s.secrets {
		key = newLaneKey(candidate, name)
		if content, ok = key.open(s.scratch, datagram); ok {
			break
		}
	}
	return key, content, ok
}

// Age forgets the lanes that were not used since its last call.
func (s *Sealer) Age() {
	s.own.age()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.proven.age()
	s.doubts.age()
}
