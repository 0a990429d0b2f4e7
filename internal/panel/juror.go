package panel

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"

	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

// Juror runs one replica's copy of a guest at the panel's command. It lives as long as one sender identity.
type Juror struct {
	name   string
	guest  service.Guest
	logger *slog.Logger

	attempt  uint64
	ready    bool // otherwise it ignores all but a restore
	incoming []byte
	checked  []byte // the state at the last check
	send     func(report []byte)
}

// NewJuror returns a juror, and sends the report that seats it. Its reports are for stream.TagJuror.
func NewJuror(name string, replica wire.ReplicaID, guest service.Guest, logger *slog.Logger, send func(report []byte)) *Juror {
	j := &Juror{name: name, guest: guest, logger: logger, send: send}
	j.report(reportAttach, uint64(replica), []byte(name))
	return j
}

func (j *Juror) report(kind reportKind, number uint64, bytes []byte) {
	j.send(report{kind, j.attempt, number, bytes}.encode())
}

// Obey carries out commands, and calls flush whenever it has sent reports and is about to make the guest work.
func (j *Juror) Obey(messages [][]byte, flush func()) error {
	commands := make([]command, 0, len(messages))
	for _, message := range messages {
		c, err := decodeCommand(message)
		if err != nil {
			return fmt.Errorf("a command for service %s: %w", j.name, err)
		}
		if c.kind == commandRestore && c.first {
			commands = commands[:0] // They belong to an attempt that is over.
		}
		commands = append(commands, c)
	}
	for len(commands) > 0 {
		commands = commands[j.obey(commands):]
		flush()
	}
	return nil
}

// obey carries out the first command, or a run of calls, and returns how many that were.
func (j *Juror) obey(commands []command) int {
	switch c := &commands[0]; {
	case c.kind == commandRestore:
		j.restore(c)
	case !j.ready:
	case c.kind == commandCall:
		n := 1
		for !c.alone && n < min(len(commands), maxBatch) && commands[n].kind == commandCall && !commands[n].alone && commands[n].replayed == c.replayed {
			n++
		}
		j.apply(commands[:n])
		return n
	case c.kind == commandCheck:
		j.check(c.number)
	case c.kind == commandSkip:
		j.report(reportBallot, c.number, nil)
	case c.kind == commandUpload:
		j.upload()
	}
	return 1
}

func (j *Juror) restore(c *command) {
	if c.first {
		j.attempt, j.ready, j.incoming, j.checked = c.number, false, []byte{}, nil
	}
	if j.incoming = append(j.incoming, c.call.Data...); !c.last {
		return
	}
	if c.reason != "" {
		j.logger.Warn("restoring a service from its voted snapshot", "service", j.name, "because", c.reason)
	}
	state := j.incoming
	if j.incoming = nil; c.empty {
		state = nil
	}
	if err := j.guest.Restore(state); err != nil {
		j.fail(reportFailed, 0, fmt.Errorf("starting or restoring it: %w", err))
	} else {
		j.ready = true
	}
}

func (j *Juror) apply(commands []command) {
	calls := make([]service.Call, len(commands))
	for i := range commands {
		calls[i] = commands[i].call
	}
	answers, err := j.guest.Apply(calls)
	done := 0
	for ; done < min(len(answers), len(calls)); done++ {
		answer := answers[done]
		if len(answer) > service.MaxCall {
			err = fmt.Errorf("an answer of %d bytes exceeds the limit of %d", len(answer), service.MaxCall)
			break
		}
		if commands[done].replayed {
			answer = nil
		}
		j.report(reportBallot, commands[done].number, answer)
	}
	if done == len(calls) {
		return
	}
	kind := reportFailed
	if done < len(calls)-1 {
		kind = reportFailedInBatch
	}
	err = cmp.Or(err, errors.New("it gave no answer"))
	j.fail(kind, commands[done].number, fmt.Errorf("at position %d: %w", calls[done].Pos, err))
}

func (j *Juror) check(number uint64) {
	state, err := j.guest.Snapshot()
	if err == nil && len(state) > service.MaxGuestState {
		err = fmt.Errorf("its state of %d bytes exceeds the limit of %d", len(state), service.MaxGuestState)
	}
	if err != nil {
		j.fail(reportFailed, number, fmt.Errorf("taking a snapshot: %w", err))
		return
	}
	j.checked = state
	j.report(reportBallot, number, stateBallot(state))
}

func (j *Juror) upload() {
	for rest := j.checked; ; {
		chunk := rest[:min(len(rest), chunkSize)]
		rest = rest[len(chunk):]
		if j.report(reportChunk, uint64(len(rest)), chunk); len(rest) == 0 {
			return
		}
	}
}

func (j *Juror) fail(kind reportKind, number uint64, err error) {
	if errors.Is(err, service.ErrGuestGone) && number > 0 {
		kind = reportGone
	}
	j.logger.Error("a service has failed", "service", j.name, "error", err)
	j.ready = false
	j.report(kind, number, nil)
}
