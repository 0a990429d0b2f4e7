package program

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// wrapper is a script whose child pays no heed to its input.
var wrapper = []string{"sh", "-c", `sleep 600 & echo "pid $!" >&2; read request; echo '{"state":1}'; wait`}

func loggedPid(t *testing.T, log *logBook) (pid int) {
	await(t, "a pid in the log", func() bool {
		match := regexp.MustCompile(`"pid (\d+)"`).FindStringSubmatch(log.String())
		if match != nil {
			pid, _ = strconv.Atoi(match[1])
		}
		return pid != 0
	})
	return pid
}

func awaitDeath(t *testing.T, pid int) {
	await(t, "the end of the script's child", func() bool {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		return err != nil || strings.Contains(string(stat), ") Z ")
	})
}

func startReplica(t *testing.T, command ...string) (*os.Process, *logBook) {
	log := new(logBook)
	cmd := exec.Command(os.Args[0], append([]string{replicaArgument}, command...)...)
	cmd.Stdout = log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // The test may have done so.
		_ = cmd.Wait()
	})
	return cmd.Process, log
}

func awaitSuccess(t *testing.T, log *logBook) {
	await(t, "the outcome", func() bool { return strings.Contains(log.String(), "outcome:") })
	if !strings.Contains(log.String(), "outcome: <nil>") {
		t.Fatal(log)
	}
}

func TestCloseEndsTheProcessGroup(t *testing.T) {
	log := new(logBook)
	p := New(Config{Command: wrapper, Logger: slog.New(slog.NewTextHandler(log, nil))})
	must(t, p.Restore(nil))
	pid := loggedPid(t, log)
	must(t, p.Close())
	awaitDeath(t, pid)
}

func TestAKilledReplicaTakesTheProcessGroupAlong(t *testing.T) {
	replica, log := startReplica(t, wrapper...)
	pid := loggedPid(t, log)
	awaitSuccess(t, log)
	must(t, replica.Kill())
	awaitDeath(t, pid)
}

func TestAPauseOfTheMachineIsNotAHang(t *testing.T) {
	// The program answers only once the test lets it, which is after the replica has woken.
	gate := t.TempDir() + "/gate"
	replica, log := startReplica(t, "sh", "-c",
		`read request; echo "pid $$" >&2; until [ -e "$0" ]; do sleep 0.05; done; echo '{"state":1}'; read request`, gate)
	loggedPid(t, log)
	must(t, replica.Signal(syscall.SIGSTOP))
	time.Sleep(shortPatience + 2*tick)
	must(t, replica.Signal(syscall.SIGCONT))
	time.Sleep(tick)
	must(t, os.WriteFile(gate, nil, 0o600))
	awaitSuccess(t, log)
}
