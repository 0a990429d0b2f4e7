package program

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"time"
)

// process is one run of a program.
type process struct {
	cmd      *exec.Cmd
	requests chan []byte // for standard input
	lines    chan []byte // of standard output; closed at its end
	readErr  error       // set before lines is closed

	stopping, exited chan struct{}
	// stop kills the process and waits for all that start started.
	stop func()
}

func start(config Config) (*process, error) {
	cmd := exec.Command(config.Command[0], config.Command[1:]...)
	cmd.Env = append(os.Environ(), replicaVariable+"="+config.Replica)
	stdin, stdout, stderr, err := startPiped(cmd)
	if err != nil {
		return nil, err
	}
	p := &process{
		cmd: cmd, requests: make(chan []byte), lines: make(chan []byte),
		stopping: make(chan struct{}), exited: make(chan struct{}),
	}
	killGroup := tieGroup(cmd.Process.Pid)
	logged := make(chan struct{})
	var workers sync.WaitGroup
	workers.Go(func() { p.write(stdin) })
	workers.Go(func() { p.read(stdout) })
	workers.Go(func() {
		logLines(stderr, config.Logger, time.Now)
		close(logged)
	})
	workers.Go(func() {
		_ = cmd.Wait() // ProcessState says the same.
		killGroup()    // Its children would keep the pipes open.
		close(p.exited)
	})
	p.stop = sync.OnceFunc(func() {
		close(p.stopping)
		_ = cmd.Process.Kill() // It may have ended already.
		select {
		case <-logged:
		case <-time.After(drainPatience): // A child has left the group, and holds the pipe.
		}
		closeAll(stdin, stdout, stderr)
		workers.Wait()
	})
	return p, nil
}

// startPiped does without cmd.StdoutPipe, which Wait closes while answers may still be unread.
func startPiped(cmd *exec.Cmd) (stdin, stdout, stderr *os.File, err error) {
	childIn, stdin, inErr := os.Pipe()
	stdout, childOut, outErr := os.Pipe()
	stderr, childErr, errErr := os.Pipe()
	defer closeAll(childIn, childOut, childErr)
	if err = errors.Join(inErr, outErr, errErr); err == nil {
		cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = childIn, childOut, childErr, ownGroup()
		err = cmd.Start()
	}
	if err != nil {
		closeAll(stdin, stdout, stderr)
	}
	return stdin, stdout, stderr, err
}

func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // Nothing is lost with a pipe, and a nil one gives only an error.
	}
}

func (p *process) write(stdin io.Writer) {
	for {
		select {
		case requests := <-p.requests:
			_, _ = stdin.Write(requests) // A program that has stopped reading shows it by its end, or its silence.
		case <-p.stopping:
			return
		}
	}
}

func (p *process) read(stdout io.Reader) {
	defer close(p.lines)
	reader := bufio.NewReaderSize(stdout, 64<<10)
	for {
		line, err := readLine(reader)
		if err != nil {
			if !errors.Is(err, io.EOF) {
				p.readErr = err
			}
			return
		}
		select {
		case p.lines <- line:
		case <-p.stopping:
			return
		}
	}
}

// readLine returns a line without its end. An unfinished last line is dropped, as the remains of a crash.
func readLine(reader *bufio.Reader) ([]byte, error) {
	var parts [][]byte // Joined once, since a state's line is too long to copy as it grows.
	for size := 0; ; {
		part, err := reader.ReadSlice('\n')
		if size += len(part); size > maxLine {
			return nil, fmt.Errorf("the program wrote a line of over %d bytes, which begins %#q; write less, and end each line", maxLine, parts[0][:maxShown])
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return bytes.TrimRight(bytes.Join(append(parts, part), nil), "\r\n"), err
		}
		parts = append(parts, bytes.Clone(part))
	}
}
