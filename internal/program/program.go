package program

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

// replicaVariable tells a program which replica runs it.
const replicaVariable = "GROUPSERVER_REPLICA"

var errClosed = errors.New("the service is closed")

// Config describes one replica's copy of a program.
type Config struct {
	// Name and Command must have passed Check.
	Name    string
	Command []string
	Replica string
	// Logger gets the program's standard error. Nil drops it.
	Logger *slog.Logger
}

// Program is a service.Guest. Its answers are encoded hubwire.CallResults, and its snapshots canonical JSON.
type Program struct {
	config                        Config
	answerPatience, statePatience time.Duration

	mu      sync.Mutex // Close may come from any goroutine.
	process *process   // nil before the first Restore
	closed  bool
}

// New returns a program that is not running yet. Restore starts it.
func New(config Config) *Program {
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler)).With("service", config.Name)
	return &Program{config: config, answerPatience: answerPatience, statePatience: statePatience}
}

// Restore always starts a new process, since the damage in the old one may lie outside its state.
func (p *Program) Restore(state []byte) (err error) {
	if err = p.restart(); err != nil {
		return err
	}
	if state == nil {
		// This shows when it is up, so that a slow start is not taken from the first call's time.
		_, err = p.process.exchange([]byte(snapshotRequest), 1, p.statePatience, parseState)
	} else {
		_, err = p.process.exchange(restoreRequest(state), 1, p.statePatience, parseRestored)
	}
	return err
}

func (p *Program) restart() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return errClosed
	}
	if p.process != nil {
		p.process.stop()
	}
	started, err := start(p.config)
	if err != nil {
		return fmt.Errorf("cannot start %s: %w", p.config.Command[0], err)
	}
	p.process = started
	return nil
}

// Apply writes all the calls ahead, while it reads the answers.
func (p *Program) Apply(calls []service.Call) ([][]byte, error) {
	if err := p.process.checkIdle(); err != nil {
		return nil, err
	}
	var requests []byte
	for _, call := range calls {
		requests = appendApplyRequest(requests, call)
	}
	return p.process.exchange(requests, len(calls), p.answerPatience, parseAnswer)
}

// Snapshot returns the program's state, in canonical form.
func (p *Program) Snapshot() ([]byte, error) {
	if err := p.process.checkIdle(); err != nil {
		return nil, err
	}
	states, err := p.process.exchange([]byte(snapshotRequest), 1, p.statePatience, parseState)
	if err != nil {
		return nil, err
	}
	return states[0], nil
}

// Close kills the program and its process group. There is nothing to save, since the group holds its state.
func (p *Program) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed = true; p.process != nil {
		p.process.stop()
	}
	return nil
}
