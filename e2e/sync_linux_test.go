package e2e

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/testenv"
)

// spoilSyncs has strace inject a fault into every sync of a file by a running replica, and returns what ends that.
func (r *replica) spoilSyncs(fault string) (mend func()) {
	t := r.t
	t.Helper()
	const syncs = "fdatasync" // Not fsync, or a failure on a directory could cover for one ignored on the log.
	tracer := r.host.startBrief(t, "strace", command("strace", "-f", "-o", os.DevNull,
		"-e", "trace="+syncs, "-e", "inject="+syncs+":"+fault, "-p", strconv.Itoa(r.cmd.Process.Pid)))
	await(t, func() error {
		if !tracer.running() {
			testenv.Missing(t, fmt.Sprintf("strace cannot attach to a replica: %s", tracer.log()))
		}
		return unless(strings.Contains(tracer.log(), " attached"), "strace has not attached")
	})
	return func() {
		tracer.signal(syscall.SIGKILL) // The kernel then lets the replica go on.
		tracer.wait()
	}
}

func TestD4ASyncFailsOrHangs(t *testing.T) {
	t.Parallel()
	for name, spoiled := range map[string]struct{ fault, logs string }{
		"fails": {"error=EIO", "input/output error"},
		"hangs": {"delay_enter=3600s", "left the ring"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			needTool(t, "strace", "strace")
			bridge := newBridge(t) // In a namespace of its own, any user may trace.
			if bridge == nil {
				return
			}
			g := startGroup(t, 3, bridge.unicast())
			a, b := g.replicas[0], g.replicas[1]
			l := startLedger(g)
			l.advance()
			mend := b.spoilSyncs(spoiled.fault)
			g.awaitOut(b)
			b.awaitLog(spoiled.logs)
			l.advance()

			s := openSocket(t, &g.front)
			g.kill(a) // An answer would now rest on a sync that b has not made.
			s.send(`{"op":"publish","id":1,"channel":"news","data":1}`)
			s.expect(reply{Op: "error", ID: 1, Code: "timeout"})

			mend()
			l.advance()
			g.serve(a)
			g.awaitWhole()
			l.verify()
		})
	}
}
