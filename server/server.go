package server

import (
	"log/slog"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Config describes one replica. Its fields mean what they do in grep.Config.
type Config struct {
	Name                 string
	Peers                []grep.Peer
	Bind                 string
	Dir                  string
	Multicast, Interface string
	SocketBuffer         int
	Join                 bool
	SecretFile           string
	Logger               *slog.Logger
	// Services are the users' programs. Each replica needs the same names, but may run other commands.
	Services []Service
}

// Server is a running replica.
type Server struct {
	_      [0]func() // Comparability would be a promise, and bar some fields.
	member *driver.Member
}

// Start starts a replica, and returns without waiting for the others. It fails at
// once if its port is in use, if another process holds its directory, or if one of
// its Services has a bad or repeated name or no executable.
func Start(cfg Config) (*Server, error) {
	guests, err := cfg.guests()
	if err != nil {
		return nil, err
	}
	member, err := driver.Start(driver.Config{
		Name: cfg.Name, Peers: driver.Peers(cfg.Peers), Bind: cfg.Bind, Dir: cfg.Dir,
		Multicast: cfg.Multicast, Interface: cfg.Interface, SocketBuffer: cfg.SocketBuffer,
		Join: cfg.Join, SecretFile: cfg.SecretFile, Logger: cfg.Logger,
		Guests: guests,
		Host:   func(_ wire.GroupID, files disk.FS) service.Service { return hub.New(files, hub.Options{}) },
	})
	if err != nil {
		return nil, err
	}
	return &Server{member: member}, nil
}

// Wait returns when the replica has stopped: nil after Close, or the error that it could not mend.
func (s *Server) Wait() error { return s.member.Wait() }

// Close leaves the ring, which needs no majority, and waits until the replica has stopped.
func (s *Server) Close() error { return s.member.Close() }
