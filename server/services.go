package server

import (
	"fmt"
	"slices"

	"github.com/groupserver/groupserver/internal/program"
	"github.com/groupserver/groupserver/internal/service"
)

// Service is a user's program, which clients reach with the op "call".
// It reads and writes one JSON object a line, as docs/services.md describes.
type Service struct {
	Name string
	// Command is the executable and its arguments. No shell reads it.
	Command []string
}

// CheckServices says why Start would refuse these services: for a bad or repeated name, or a missing executable.
func CheckServices(services []Service) error {
	if len(services) > service.MaxGuests {
		return fmt.Errorf("%d services are given, and a group runs at most %d; merge some", len(services), service.MaxGuests)
	}
	named := map[string]bool{}
	for _, s := range services {
		if err := program.Check(s.Name, s.Command); err != nil {
			return err
		}
		if named[s.Name] {
			return fmt.Errorf("two services are named %s; give each a name of its own", s.Name)
		}
		named[s.Name] = true
	}
	return nil
}

func (cfg Config) guests() map[string]func() service.Guest {
	guests := map[string]func() service.Guest{}
	for _, s := range cfg.Services {
		config := program.Config{Name: s.Name, Command: slices.Clone(s.Command), Replica: cfg.Name, Logger: cfg.Logger}
		guests[s.Name] = func() service.Guest { return program.New(config) }
	}
	return guests
}
