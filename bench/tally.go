package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/groupserver/groupserver/grep"
)

const serviceName = "tally"

// tally answers each call with the bytes that it has been given so far. It does
// so little that the cost of a call is the group's.
type tally struct{ total uint64 }

func (t *tally) Apply(req grep.Request, _ grep.Output) ([]byte, error) {
	t.total += uint64(len(req.Data))
	return t.Snapshot()
}

func (t *tally) Snapshot() ([]byte, error)  { return strconv.AppendUint(nil, t.total, 10), nil }
func (t *tally) Restore(state []byte) error { return json.Unmarshal(state, &t.total) }

// serveProgram is the same service for groupserver's --service.
func serveProgram(input io.Reader, output io.Writer) error {
	var total uint64
	in, out := bufio.NewReaderSize(input, 64<<10), bufio.NewWriter(output)
	for {
		line, err := in.ReadBytes('\n')
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		var request struct {
			Op    string
			Data  json.RawMessage
			State uint64
		}
		if err := json.Unmarshal(line, &request); err != nil {
			return err
		}
		switch request.Op {
		case "apply":
			total += uint64(len(request.Data))
			fmt.Fprintf(out, "{\"data\":%d}\n", total)
		case "snapshot":
			fmt.Fprintf(out, "{\"state\":%d}\n", total)
		case "restore":
			total = request.State
			fmt.Fprintln(out, "{}")
		default:
			return fmt.Errorf("unknown op %q", request.Op)
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
}
