package grep

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/internal/router"
	"github.com/groupserver/groupserver/internal/service"
)

// serviceGuest runs a Service as a service.Guest, on goroutines of its own.
type serviceGuest struct {
	newService func() Service
	timeout    time.Duration
	closed     atomic.Bool
	running    *instance
}

// instance is all that a call touches, so that one which has timed out can be left to it.
type instance struct {
	service Service
	tally   router.Tally
}

func (g *serviceGuest) Restore(snapshot []byte) error {
	fresh := new(instance)
	g.running = fresh
	_, err := g.guard(1, func(int) (_ []byte, err error) {
		if fresh.service = g.newService(); snapshot == nil {
			return nil, nil
		}
		var state []byte
		if fresh.tally, state, err = router.Split(snapshot); err != nil {
			return nil, err
		}
		return nil, fresh.service.Restore(state)
	})
	return err
}

func (g *serviceGuest) Apply(calls []service.Call) ([][]byte, error) {
	running := g.running
	return g.guard(len(calls), func(i int) ([]byte, error) { return running.apply(calls[i]) })
}

func (g *serviceGuest) Snapshot() ([]byte, error) {
	running := g.running
	snapshots, err := g.guard(1, func(int) ([]byte, error) {
		state, err := running.service.Snapshot()
		return running.tally.Join(state), err
	})
	if err != nil {
		return nil, err
	}
	return snapshots[0], nil
}

// Close cannot interrupt the Service, so a call under way runs to its end or its timeout.
func (g *serviceGuest) Close() error {
	g.closed.Store(true)
	return nil
}

// guard takes count steps until one fails, panics or times out, and returns the results before it.
func (g *serviceGuest) guard(count int, step func(i int) ([]byte, error)) (results [][]byte, err error) {
	done, ended := make(chan []byte, count), make(chan error, 1)
	var abandoned atomic.Bool
	go func() {
		err := errors.New("the service ended its goroutine") // Stands after runtime.Goexit.
		defer func() {
			if value := recover(); value != nil {
				err = fmt.Errorf("panic: %v\n%s", value, debug.Stack())
			}
			close(done)
			ended <- err
		}()
		for i := range count {
			if g.closed.Load() || abandoned.Load() {
				err = errors.New("the replica is stopping")
				return
			}
			result, stepErr := step(i)
			if stepErr != nil {
				err = stepErr
				return
			}
			done <- result
		}
		err = nil
	}()
	timer := time.NewTimer(g.timeout)
	defer timer.Stop()
	for {
		select {
		case result, more := <-done:
			if !more {
				return results, <-ended
			}
			results = append(results, result)
			timer.Reset(g.timeout)
		case <-timer.C:
			abandoned.Store(true)
			return results, fmt.Errorf("it has not returned after %v; mend it, or raise Config.Timeout", g.timeout)
		}
	}
}

func (s *instance) apply(call service.Call) ([]byte, error) {
	in, err := router.DecodeInput(call.Data)
	if err != nil {
		return nil, err
	}
	if in.Kind == router.Answer || in.Kind == router.AnswerLost {
		s.tally.Settle(in.Group, in.Size)
	}
	out := &output{tally: s.tally}
	answer, err := s.deliver(call, in, out)
	if err != nil {
		reason := err.Error()
		return router.Result{Outcome: router.Outcome{Code: router.Declined, Data: []byte(reason[:min(len(reason), router.MaxReason)])}}.Encode(), nil
	}
	limit := MaxData
	if in.Kind == router.FromGroup {
		limit = MaxGroupData
	}
	if len(answer) > limit { // The state has changed, so only a void can refuse the request now.
		return nil, tooLarge("an answer", len(answer), limit)
	}
	s.tally = out.tally
	return router.Result{Outcome: router.Outcome{Data: answer}, Effects: out.effects}.Encode(), nil
}

func (s *instance) deliver(call service.Call, in router.Input, out Output) (answer []byte, err error) {
	req := Request{Pos: call.Pos, Time: call.Time, Client: ClientID(in.Client), Group: in.Group, AnswerTo: in.Number}
	in.Data = slices.Clone(in.Data) // A service that keeps it must not pin a whole batch.
	req.Data, req.Err = unpack(in.Outcome)
	switch in.Kind {
	case router.FromClient, router.FromGroup:
		answer, err = s.service.Apply(req, out)
	case router.Answer:
		_, err = s.service.Apply(req, out)
	case router.ClientGone:
		if watcher, ok := s.service.(Watcher); ok {
			watcher.Gone(req.Client, out)
		}
	}
	return answer, err
}
