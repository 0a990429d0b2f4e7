// Command search has agents look in parallel for the number behind a SHA-256 digest. Each
// agent keeps moving to a new process, and all stop when one has found the answer.
//
//	groupserver dev &
//	go run ./examples/search
package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync"
	"time"

	"github.com/groupserver/groupserver/client"
)

// agentArgument makes this program one stay of an agent, not the one that starts them.
const agentArgument = "agent"

func main() {
	log.SetFlags(0)
	urls := flag.String("url", "ws://127.0.0.1:7400", "the gateways, as a comma list of ws:// or udp:// URLs")
	iface := flag.String("interface", "", "the network interface for a multicast URL")
	agents := flag.Uint64("agents", 3, "how many agents search")
	secret := flag.Uint64("secret", 20_000_000, "the number to hide; the agents get only its digest")
	stay := flag.Uint64("stay", 2_000_000, "how many numbers an agent tries in one process")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	if flag.Arg(0) == agentArgument {
		err = stayHere(ctx, os.Stdin, os.Stdout)
	} else {
		err = start(ctx, luggage{URLs: strings.Split(*urls, ","), Interface: *iface, Digest: digest(*secret), Step: *agents, Stay: *stay})
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
}

// start makes the task, and sees each agent from process to process.
func start(ctx context.Context, plan luggage) error {
	if plan.Step == 0 || plan.Stay == 0 {
		return errors.New("-agents and -stay must be at least 1")
	}
	owner, err := client.Dial(ctx, plan.config())
	if err != nil {
		return err
	}
	defer owner.Close()
	plan.Task = "search." + rand.Text()
	if _, err := owner.CreateTask(ctx, plan.Task, client.TaskSettings{Until: client.UntilAny, Deadline: time.Hour}); err != nil {
		return err
	}
	// All join before any begins, so none comes too late to be told of the end.
	agents := make([]luggage, plan.Step)
	for i := range agents {
		agents[i] = plan
		agents[i].Name, agents[i].Next = fmt.Sprint("searcher-", i), uint64(i)
		if agents[i].Session, err = enlist(ctx, agents[i], owner.Agent()); err != nil {
			return err
		}
	}
	failures := make([]error, len(agents))
	var running sync.WaitGroup
	for i, agent := range agents {
		running.Go(func() {
			if failures[i] = escort(ctx, agent); failures[i] != nil {
				owner.Close() // It may have had the answer in its share, so the others must not go on for ever.
			}
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

// enlist returns the session of a new member, which is orphaned if the owner goes away.
func enlist(ctx context.Context, agent luggage, owner string) ([]byte, error) {
	c, err := client.Dial(ctx, agent.config())
	if err != nil {
		return nil, err
	}
	defer c.Close()
	if _, err := c.JoinTask(ctx, agent.Task, client.JoinTaskOptions{Partners: []string{owner}}); err != nil {
		return nil, err
	}
	return c.Export(ctx)
}

// escort starts one process after another, each with what the last one wrote, until one writes nothing.
func escort(ctx context.Context, agent luggage) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	packed, err := json.Marshal(agent)
	for err == nil && len(packed) > 0 {
		process := exec.CommandContext(ctx, program, agentArgument)
		process.Stdin, process.Stderr = bytes.NewReader(packed), os.Stderr
		packed, err = process.Output()
	}
	return err
}
