package greptest

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/groupserver/groupserver/grep"
)

// recorder keeps what each copy of a service in the group was given, and what it did.
type recorder struct {
	newService func() grep.Service

	mu        sync.Mutex // A call that hangs outlives its replica.
	histories []*history
}

// history is the life of one copy.
type history struct {
	restored bool
	from     []byte
	steps    []step
}

// step is a request or, with gone, the end of its client.
type step struct {
	request grep.Request
	gone    bool
	returns []returned // by the Output, in order
	did     string     // empty if the service has not returned
}

type returned struct {
	number uint64
	err    error
}

func (s *step) String() string {
	switch q := s.request; {
	case s.gone:
		return fmt.Sprintf("the end of client %d", q.Client)
	case q.AnswerTo != 0:
		return fmt.Sprintf("the answer %.200q of %s to call %d", q.Data, q.Group, q.AnswerTo)
	default:
		return fmt.Sprintf("the request %.200q at position %d", q.Data, q.Pos)
	}
}

// take gives the step to a service, and describes all that it did.
func (s *step) take(service grep.Service, out *transcript) (answer []byte, did string, err error) {
	request := s.request
	request.Data = slices.Clone(request.Data)
	if watcher, ok := service.(grep.Watcher); s.gone && ok {
		watcher.Gone(request.Client, out)
	} else if !s.gone {
		answer, err = service.Apply(request, out)
	}
	if err != nil {
		return nil, fmt.Sprintf("error %q", err), err
	}
	if request.AnswerTo != 0 {
		answer = nil
	}
	return answer, fmt.Sprintf("answer %q%s", answer, &out.text), nil
}

// transcript is an Output that notes what it is given. Without a live one, it returns what that did.
type transcript struct {
	live    grep.Output
	returns []returned
	used    int
	text    strings.Builder
}

func (o *transcript) Send(to grep.ClientID, data []byte) error {
	fmt.Fprintf(&o.text, ", %q to client %d", data, to)
	if o.live != nil {
		o.returns = append(o.returns, returned{err: o.live.Send(to, data)})
	}
	return o.next().err
}

func (o *transcript) Call(group string, data []byte) (uint64, error) {
	fmt.Fprintf(&o.text, ", %q to group %s", data, group)
	if o.live != nil {
		number, err := o.live.Call(group, data)
		o.returns = append(o.returns, returned{number, err})
	}
	r := o.next()
	return r.number, r.err
}

func (o *transcript) next() (r returned) {
	if o.used++; o.used <= len(o.returns) {
		r = o.returns[o.used-1]
	}
	return r
}

// recorded is a copy in the group.
type recorded struct {
	grep.Service
	mu      *sync.Mutex
	history *history
}

func (r *recorder) start() grep.Service {
	c := &recorded{r.newService(), &r.mu, new(history)}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.histories = append(r.histories, c.history)
	return c
}

func (c *recorded) Restore(state []byte) error {
	c.mu.Lock()
	c.history.restored, c.history.from = true, slices.Clone(state)
	c.mu.Unlock()
	return c.Service.Restore(state)
}

func (c *recorded) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	return c.record(step{request: req}, out)
}

func (c *recorded) Gone(client grep.ClientID, out grep.Output) {
	_, _ = c.record(step{request: grep.Request{Client: client}, gone: true}, out) // It has no result.
}

func (c *recorded) record(s step, live grep.Output) (answer []byte, err error) {
	c.mu.Lock()
	c.history.steps = append(c.history.steps, s)
	c.mu.Unlock()
	out := &transcript{live: live}
	defer func() {
		value := recover()
		if s.returns = out.returns; value != nil {
			s.did = fmt.Sprint(panicked, value)
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.history.steps[len(c.history.steps)-1] = s; value != nil {
			panic(value)
		}
	}()
	answer, s.did, err = s.take(c.Service, out)
	return answer, err
}

const panicked = "a panic: "
