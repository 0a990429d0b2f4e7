package doctor

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/seal"
	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/transport"
	"github.com/groupserver/groupserver/internal/wire"
)

// survey probes the peers in rounds, until it has nothing more to learn.
type survey struct {
	config   Config
	own      card   // what every card of this run says
	bind     string // where this host's replica listens
	seatErr  error  // why that could not be taken
	listener net.Listener
	resolver *transport.Resolver
	keys     *secret.Keyring // nil without a secret
	sealer   *seal.Sealer    // likewise
	tasks    sync.WaitGroup

	mu     sync.Mutex // for the rest
	socket *transport.Socket
	peers  []*peer // with this host's own entry, unless it is seated
	round  int
}

// seated reports whether this doctor holds its replica's ports. Otherwise it is a visitor, and trades no cards.
func (s *survey) seated() bool { return s.listener != nil }

func openSurvey(config Config) (_ *survey, err error) {
	s := &survey{config: config, own: card{
		From: config.Name, Run: rand.Uint64() | 1, Names: digestOfNames(config.Peers),
		Multicast: config.Multicast, Fingerprints: config.Secrets.Fingerprints(),
	}}
	if config.Secrets != nil {
		s.keys = secret.Fixed(config.Secrets)
		s.sealer = seal.New(s.keys)
	}
	if i := slices.IndexFunc(config.Peers, func(p Peer) bool { return p.Name == config.Name }); i >= 0 {
		s.bind = cmp.Or(config.Bind, config.Peers[i].Addr)
		s.seatErr = s.takeSeat()
	}
	if !s.seated() {
		if s.socket, err = transport.Open(transport.Config{Bind: visitorBind(config.Peers), Light: true}); err != nil {
			return nil, err
		}
	}
	s.resolver = transport.NewResolver(nil)
	for _, p := range config.Peers {
		if p.Name != config.Name || !s.seated() {
			s.resolver.Set(p.Name, p.Addr)
			s.peers = append(s.peers, &peer{Peer: p, nonce: wire.Nonce(rand.Uint64())})
		}
	}
	return s, nil
}

func (s *survey) takeSeat() (err error) {
	c := s.config
	s.socket, err = transport.Open(transport.Config{Bind: s.bind, Multicast: c.Multicast, Interface: c.Interface, Join: true, Buffer: c.Buffer})
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", s.bind)
	if err != nil {
		s.socket.Close()
		return fmt.Errorf("its TCP port: %w", err)
	}
	s.listener = listener
	return nil
}

// visitorBind keeps the visitor of a group on loopback from listening beyond it.
func visitorBind(peers []Peer) string {
	var ip netip.Addr
	for _, p := range peers {
		host, _, _ := net.SplitHostPort(p.Addr)
		if ip, _ = netip.ParseAddr(strings.Replace(host, "localhost", "127.0.0.1", 1)); !ip.IsLoopback() {
			return ":0"
		}
	}
	return netip.AddrPortFrom(ip, 0).String()
}

// digestOfNames leaves out the addresses, which may rightly differ from host to host.
func digestOfNames(peers []Peer) uint64 {
	digest := fnv.New64a()
	for _, name := range sortedNames(peers) {
		fmt.Fprintln(digest, name)
	}
	return digest.Sum64()
}

func sortedNames(peers []Peer) (names []string) {
	for _, p := range peers {
		names = append(names, p.Name)
	}
	slices.Sort(names)
	return names
}

// run closes all that the survey has opened.
func (s *survey) run(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	s.tasks.Go(func() { s.socket.Serve(s.receive) })
	if s.seated() {
		s.tasks.Go(func() { s.accept(ctx) })
	}
	ticker := time.NewTicker(roundEvery)
	defer ticker.Stop()
	for deadline := time.Now().Add(s.config.Wait); !s.step(ctx, time.Now().After(deadline)) && ctx.Err() == nil; {
		<-ticker.C
	}
	cancel()
	s.socket.Close()
	if s.seated() {
		_ = s.listener.Close() // It holds nothing that closing could lose.
	}
	s.resolver.Close()
	s.tasks.Wait()
}

// step sends one round, and reports whether that was the last.
func (s *survey) step(ctx context.Context, overdue bool) (over bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.round++
	expecting := s.seated() && !overdue && !slices.ContainsFunc(s.peers, (*peer).isReplica)
	over = true
	var late []string
	for _, p := range s.peers {
		p.endRound()
		p.address, _ = s.resolver.Lookup(p.Name)
		over = over && s.finished(p, expecting)
		if expecting && !p.isDoctor() {
			late = append(late, p.Name)
		}
	}
	if s.round == lingerRounds && late != nil && s.config.Waiting != nil {
		s.config.Waiting(late)
	}
	// A doctor that keeps starting anew would otherwise hold this one for ever.
	over = over || overdue && s.round > int(s.config.Wait/roundEvery)+4*patientRounds
	s.sendDatagrams()
	if !over {
		s.dialPeers(ctx)
	}
	return over
}

func (s *survey) finished(p *peer, expecting bool) bool {
	switch settled := p.settled(s.wanted(p)); {
	case p.isDoctor() && settled:
		return p.doctor.done || p.silentRounds >= lingerRounds
	case expecting:
		return false
	default:
		return settled || p.silentRounds >= patientRounds
	}
}

// wanted is the paths that should work between this doctor and another.
func (s *survey) wanted(p *peer) paths {
	if s.own.Multicast != "" && s.own.Multicast == p.doctor.card.Multicast {
		return bySmall | byLarge | byStream | byMulticast
	}
	return bySmall | byLarge | byStream
}

func (s *survey) cardFor(p *peer) card {
	c, d := s.own, p.doctor
	c.To, c.Wall = p.Name, s.config.wall().UnixMicro()
	if p.isDoctor() {
		c.ToRun, c.Got, c.Echo, c.Held, c.Done = d.card.Run, d.in, d.card.Wall, time.Since(d.cardAt), p.settled(s.wanted(p))
	}
	return c
}

// takeCard returns the card's sender, or nil if that is no peer.
func (s *survey) takeCard(c card, by paths) *peer {
	i := slices.IndexFunc(s.peers, func(p *peer) bool { return p.Name == c.From })
	if i < 0 || !s.seated() {
		return nil
	}
	s.peers[i].takeCard(c, by, s.own.Run, s.config.wall())
	return s.peers[i]
}
