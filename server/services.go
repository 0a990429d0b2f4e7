package server

import (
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

func (cfg Config) guests() (map[string]func() service.Guest, error) {
	var programs []program.Config
	guests := map[string]func() service.Guest{}
	for _, s := range cfg.Services {
		config := program.Config{Name: s.Name, Command: slices.Clone(s.Command), Replica: cfg.Name, Logger: cfg.Logger}
		programs = append(programs, config)
		guests[s.Name] = func() service.Guest { return program.New(config) }
	}
	return guests, program.Check(programs)
}
