package grep_test

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/groupserver/groupserver/grep"
)

// puppet does what its requests say, and counts those that it has not declined.
type puppet struct {
	Count    int
	Listener grep.ClientID // hears of answers from other groups, and of clients that have gone

	skew    func() int      // is added to the answer to "count"
	release <-chan struct{} // ends "hang"
}

func newPuppet() grep.Service { return new(puppet) }

func (p *puppet) Snapshot() ([]byte, error)  { return json.Marshal(p) }
func (p *puppet) Restore(state []byte) error { return json.Unmarshal(state, p) }

func (p *puppet) Gone(_ grep.ClientID, out grep.Output) { _ = out.Send(p.Listener, []byte("gone")) }

func (p *puppet) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	if req.AnswerTo != 0 {
		return nil, p.hear(req, out)
	}
	verb, rest, _ := strings.Cut(string(req.Data), " ")
	switch verb {
	case "decline":
		return nil, errors.Join(errors.New(rest), out.Send(p.Listener, []byte("never sent")))
	case "ask":
		group, request, _ := strings.Cut(rest, " ")
		number, err := out.Call(group, []byte(request))
		if err != nil {
			return fmt.Append(nil, causeOf(err)), nil
		}
		return fmt.Append(nil, number), nil
	}
	p.Count++
	switch verb {
	case "listen":
		p.Listener = req.Client
	case "say":
		return []byte("said"), out.Send(p.Listener, []byte(rest))
	case "echo":
		return []byte(rest), nil
	case "from":
		return []byte(req.Group), nil
	case "zeros":
		return make([]byte, must(strconv.Atoi(rest))), nil
	case "random":
		return []byte(rand.Text()), nil
	case "panic":
		panic("as told")
	case "exit":
		runtime.Goexit()
	case "hang":
		<-p.release
	case "count":
		if p.skew != nil {
			return fmt.Append(nil, p.Count+p.skew()), nil
		}
	}
	return fmt.Append(nil, p.Count), nil
}

func (p *puppet) hear(req grep.Request, out grep.Output) error {
	if string(req.Data) == "poison" {
		panic("a poisonous answer")
	}
	if req.Err != nil {
		req.Data = []byte(causeOf(req.Err))
	}
	return out.Send(p.Listener, fmt.Appendf(nil, "%s %d: %s", req.Group, req.AnswerTo, req.Data))
}

func causeOf(err error) string {
	for _, cause := range []error{grep.ErrService, grep.ErrNoAgreement, grep.ErrBusy, grep.ErrTooLarge, grep.ErrDeleted} {
		if errors.Is(err, cause) {
			return cause.Error()
		}
	}
	return err.Error()
}
