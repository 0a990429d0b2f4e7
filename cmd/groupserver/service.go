package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/groupserver/groupserver/internal/program"
	"github.com/groupserver/groupserver/server"
)

// serviceFlags holds the values of --service.
type serviceFlags []string

func (f *serviceFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar((*[]string)(f), "service", nil, "replicate a program, given as `NAME=COMMAND`; repeatable")
}

func (f serviceFlags) parse() (services []server.Service, err error) {
	var programs []program.Config
	for _, entry := range f {
		name, command, found := strings.Cut(entry, "=")
		if !found {
			return nil, fmt.Errorf("--service %q is not NAME=COMMAND; write it as in --service 'counter=python3 counter.py'", entry)
		}
		words, err := program.Split(command)
		if err != nil {
			return nil, fmt.Errorf("--service %s: %w", name, err)
		}
		services = append(services, server.Service{Name: name, Command: words})
		programs = append(programs, program.Config{Name: name, Command: words})
	}
	if err := program.Check(programs); err != nil {
		return nil, fmt.Errorf("--service: %w", err)
	}
	return services, nil
}
