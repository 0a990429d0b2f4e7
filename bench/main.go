// Command bench measures groupserver and its peers on one Linux machine. See README.md.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// The first argument with which this binary starts itself in another role.
const (
	roleReplica  = "as-replica"
	roleIsolated = "as-isolated-run"
	roleProgram  = "as-program"
)

func main() {
	log.SetFlags(0)
	var role string
	if len(os.Args) > 1 {
		role = os.Args[1]
	}
	var err error
	switch role {
	case roleReplica:
		err = serveReplica()
	case roleIsolated:
		err = serveIsolated()
	case roleProgram:
		err = serveProgram(os.Stdin, os.Stdout)
	default:
		err = benchmark()
	}
	if err != nil {
		log.Fatal(err)
	}
}

// benchmark keeps all its files in one directory, which it removes even when it is interrupted.
func benchmark() error {
	o, err := parseOptions()
	if err != nil {
		log.Print(err)
		os.Exit(2)
	}
	if o.Dir, err = makeWorkDir(); err != nil {
		return err
	}
	defer removeWorkDir(o.Dir)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	done := make(chan error, 1)
	go func() { done <- o.carryOut(ctx) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (o options) carryOut(ctx context.Context) (err error) {
	if o.Bin == "" && slices.ContainsFunc(o.peers, isGroupServer) {
		if o.Bin, err = buildGroupServer(ctx, o.Dir); err != nil {
			return err
		}
	}
	if err := printHeader(o); err != nil {
		return err
	}
	if len(o.targets) > 0 {
		return judgeAll(os.Stdout, o.targets, o.params, func(peer, workload string, p params) (result, error) {
			return o.measure(ctx, peer, workload, p)
		})
	}
	var failures []error
	for _, peer := range o.peers {
		for _, workload := range o.workloads {
			r, err := o.measure(ctx, peer, workload, o.params)
			if err == nil {
				err = json.NewEncoder(os.Stdout).Encode(r)
			}
			if err != nil {
				failures = append(failures, fmt.Errorf("FAIL %s %s: %w", peer, workload, err))
			}
		}
	}
	return errors.Join(failures...)
}
