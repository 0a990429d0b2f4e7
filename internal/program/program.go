package program

import (
	"bytes"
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

	stateSize int // when it was last seen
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
	if state != nil {
		if _, err = p.process.exchange(restoreRequest(state), 1, p.statePatience, parseRestored); err != nil {
			return err
		}
	}
	// This also shows when it is up, so that a slow start is not taken from the first call's time.
	kept, err := p.readState([]byte(snapshotRequest))
	if err == nil && state != nil && !bytes.Equal(kept, state) {
		// It is no failure, since a new version may lay its state out anew.
		p.config.Logger.Error("the program's snapshot differs from the state that it was just given; unless this is an upgrade, its restore is losing data",
			"given", show(state), "kept", show(kept))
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
	if p.stateSize > maxFencedState {
		return p.process.exchange(requests, len(calls), p.answerPatience, parseAnswer)
	}
	// Answers carry no number, so a line too many would give each later caller the answer before its own.
	// A snapshot behind the calls fences them: its answer must be the next line.
	answers, err := p.process.exchange(append(requests, snapshotRequest...), len(calls), p.answerPatience, parseAnswer)
	if err == nil {
		if _, err = p.readState(nil); err != nil {
			err = fmt.Errorf("a call got more than one line, or left a state that cannot be saved: %w", err)
		}
	}
	if err != nil {
		return nil, err
	}
	return answers, nil
}

// Snapshot returns the program's state, in canonical form.
func (p *Program) Snapshot() ([]byte, error) {
	if err := p.process.checkIdle(); err != nil {
		return nil, err
	}
	return p.readState([]byte(snapshotRequest))
}

// readState takes nil for a request that is on its way already.
func (p *Program) readState(request []byte) ([]byte, error) {
	states, err := p.process.exchange(request, 1, p.statePatience, parseState)
	if err != nil {
		return nil, err
	}
	p.stateSize = len(states[0])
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
