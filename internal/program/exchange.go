package program

import (
	"errors"
	"fmt"
	"time"

	"github.com/groupserver/groupserver/internal/service"
)

// checkIdle fails if the program has ended, or written a line, since its last answer. The next request is not to blame.
func (p *process) checkIdle() error {
	select {
	case line, open := <-p.lines:
		defer p.stop()
		if !open {
			return fmt.Errorf("%w: %w", service.ErrGuestGone, p.whyEnded())
		}
		return fmt.Errorf("%w: it was stopped for the line %s, which answers no request; print anything but answers to standard error",
			service.ErrGuestGone, show(line))
	default:
		return nil
	}
}

// exchange sends count requests, and allows each answer its own patience. With an
// error it returns the answers before, and the process is over.
func (p *process) exchange(requests []byte, count int, patience time.Duration, parse func([]byte) ([]byte, error)) (answers [][]byte, err error) {
	defer func() {
		if err != nil {
			p.stop()
		}
	}()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	toSend := p.requests
	if requests == nil {
		toSend = nil
	}
	for waited := time.Duration(0); len(answers) < count; {
		lines := p.lines
		if toSend != nil {
			lines = nil // No line can answer a request that is not on its way yet.
		}
		select {
		case toSend <- requests:
			toSend = nil
		case line, open := <-lines:
			if !open {
				return answers, p.whyEnded()
			}
			answer, err := parse(line)
			if err != nil {
				return answers, fmt.Errorf("the program wrote the line %s: %w", show(line), err)
			}
			answers, waited = append(answers, answer), 0
		case <-ticker.C:
			if waited += tick; waited > patience {
				return answers, fmt.Errorf("the program gave no answer in %v; it must write a whole line for each request, and flush it", patience)
			}
		case <-p.stopping:
			return answers, errClosed
		}
	}
	return answers, nil
}

// whyEnded explains the end of standard output.
func (p *process) whyEnded() error {
	if p.readErr != nil {
		return p.readErr
	}
	select {
	case <-p.exited:
		return fmt.Errorf("the program ended (%v); its standard error, if any, is logged above", p.cmd.ProcessState)
	case <-time.After(drainPatience):
		return errors.New("the program closed its standard output; it must answer until its input ends")
	}
}

func show(line []byte) string {
	if len(line) > maxShown {
		return fmt.Sprintf("%#q and %d bytes more", line[:maxShown], len(line)-maxShown)
	}
	return fmt.Sprintf("%#q", line)
}
