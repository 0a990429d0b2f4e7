package doctor

import (
	"context"
	"crypto/tls"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/secret"
)

// Peer is a replica's name and its HOST:PORT.
type Peer struct{ Name, Addr string }

// Config is a replica's own settings, and gateways to ask. It needs Peers or URLs.
type Config struct {
	// Name is this host's entry in Peers. Without one, only a running group can be examined.
	Name  string
	Peers []Peer
	// Bind, Multicast, Interface and Buffer are as for the replica.
	Bind, Multicast, Interface string
	Buffer                     int
	// Secrets is nil for a group with none.
	Secrets secret.Set
	// Dir is the data directory, which need not exist yet.
	Dir string
	// These are the settings of the replica's gateway, if it has one.
	Listen, CertFile, KeyFile string
	ListenUDP, AgentInterface string
	JWKS, Issuer, Audience    string
	Origins                   []string

	// URLs are running gateways. Token, if not nil, gives an admin's token for them.
	URLs  []string
	Token func(context.Context) (string, error)
	TLS   *tls.Config

	// Wait is how long the doctors on the other hosts have to appear.
	Wait time.Duration
	// Waiting, if not nil, is told once which of them are late.
	Waiting func(names []string)

	// Tests put faults in the clock and the disk.
	wall    func() time.Time
	openDir func(string) (disk.FS, error)
}

// Examine runs every check that it can, and names those that it cannot. It fails only if ctx ends.
func Examine(ctx context.Context, config Config) ([]Finding, error) {
	if config.wall == nil {
		config.wall = time.Now
	}
	if config.openDir == nil {
		config.openDir = disk.OS
	}
	var found findings
	found.examineSettings(config)
	found.examineDisk(config)
	planned := false
	if len(config.Peers) > 0 {
		planned = found.examinePeers(ctx, config)
	}
	if planned && len(config.URLs) > 0 {
		found.add(Unchecked, checkGateway, "no replica runs, so the gateways were not asked").mend("Run this again once the group has started.")
	} else {
		found.examineGateways(ctx, config)
	}
	if len(config.Peers) == 0 {
		found.add(Unchecked, checkUDP, "the replicas' own ports, socket buffers and datagram size were not tested").
			mend("Give --peers and --secret-file, as to a gateway.")
	}
	return found, context.Cause(ctx)
}

// examinePeers reports whether the group is only planned: this host's ports were free, and no replica was found.
func (fs *findings) examinePeers(ctx context.Context, config Config) (planned bool) {
	s, err := openSurvey(config)
	if err != nil {
		fs.add(Failed, checkPorts, "no UDP socket can be opened: %v", err).mend("Let this user open one.")
		return false
	}
	gateway := tryGatewayPorts(s)
	s.run(ctx)
	fs.judgePorts(s, gateway)
	for _, p := range s.peers {
		switch {
		case p.isDoctor():
			fs.judgeDoctor(s, p)
		case p.isReplica():
			fs.judgeReplica(s, p)
		default:
			fs.judgeSilence(s, p)
		}
	}
	running := slices.ContainsFunc(s.peers, (*peer).isReplica)
	if running {
		fs.judgeGroup(s)
	}
	return s.seated() && !running
}
