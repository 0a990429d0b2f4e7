package roster

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

// ValidateName says what is wrong with a replica's name, if anything.
func ValidateName(name string) error {
	valid := name != "" && len(name) <= wire.MaxNameLength
	for i, c := range []byte(name) {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		valid = valid && (alphanumeric || i > 0 && strings.IndexByte("._-", c) >= 0)
	}
	if !valid {
		return fmt.Errorf("bad replica name %.80q: use 1 to %d ASCII letters, digits, '.', '_' and '-', beginning with a letter or digit",
			name, wire.MaxNameLength)
	}
	return nil
}

func validateAddr(addr string) error {
	host, portText, err := net.SplitHostPort(addr)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	unprintable := strings.ContainsFunc(host, func(c rune) bool { return c <= ' ' || c > '~' })
	if err != nil || portErr != nil || port == 0 || host == "" || unprintable || len(addr) > maxAddrLength {
		return fmt.Errorf("bad address %.80q: give HOST:PORT, with a port from 1 to 65535", addr)
	}
	return nil
}

// seat is a replica with the address that `member add` recorded for it, if any.
type seat struct {
	wire.Replica
	addr string
}

// serverID is raft's name for a replica. A wiped replica has forgotten its votes, so the
// identity is part of it.
func serverID(r wire.Replica) raft.ServerID {
	return raft.ServerID(fmt.Sprintf("%s/%016x", r.Name, uint64(r.ID)))
}

// serverAddress includes the server id. Raft wants addresses to differ, tells candidates
// apart by them and pools connections by them, and two identities may share a HOST:PORT.
func (s seat) serverAddress() raft.ServerAddress {
	return raft.ServerAddress(string(serverID(s.Replica)) + "@" + s.addr)
}

// parseSeat undoes serverAddress or serverID.
func parseSeat[T ~string](text T) seat {
	id, addr, _ := strings.Cut(string(text), "@")
	name, hex, _ := strings.Cut(id, "/")
	identity, _ := strconv.ParseUint(hex, 16, 64) // Zero, which is nobody, if malformed.
	return seat{wire.Replica{Name: name, ID: wire.ReplicaID(identity)}, addr}
}

// seatsOf splits a configuration into the roster and the replicas waiting to enter it.
func seatsOf(c raft.Configuration) (voters, staged []seat) {
	for _, server := range c.Servers {
		if server.Suffrage == raft.Voter {
			voters = append(voters, parseSeat(server.Address))
		} else {
			staged = append(staged, parseSeat(server.Address))
		}
	}
	return voters, staged
}

func namesOf(replicas []wire.Replica) []string {
	var names []string
	for _, r := range replicas {
		names = append(names, r.Name)
	}
	return names
}

func byName(a, b wire.Replica) int { return strings.Compare(a.Name, b.Name) }
