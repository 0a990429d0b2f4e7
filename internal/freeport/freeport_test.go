package freeport

import (
	"net"
	"os/exec"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

func newPorts(t *testing.T) *portBlock {
	b := new(portBlock)
	t.Cleanup(func() {
		for _, claim := range b.claims {
			_ = claim.Close()
		}
	})
	return b
}

func TestTwoProcessesNeverGetOnePort(t *testing.T) {
	given := map[string]bool{}
	for range 40 {
		process := newPorts(t)
		for range portsPerBlock {
			addr, err := process.freeAddr("127.0.0.1")
			if err != nil || given[addr] {
				t.Fatalf("%s after %d others: %v", addr, len(given), err)
			}
			given[addr] = true
		}
	}
}

func TestAPortIsFreeThoughChildrenAreForked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("forks are held off only on Linux")
	}
	var forks atomic.Int32
	var over atomic.Bool
	var forking sync.WaitGroup
	defer forking.Wait()
	defer over.Store(true)
	forking.Go(func() {
		for ; !over.Load(); forks.Add(1) {
			_ = exec.Command("true").Run()
		}
	})
	process := newPorts(t)
	for n := 0; n < 3000 && forks.Load() < 200; n++ {
		addr, err := process.freeAddr("127.0.0.1")
		if err != nil {
			t.Fatal(err)
		}
		listener, err := net.Listen("tcp", addr)
		if err != nil {
			t.Fatal(err)
		}
		_ = listener.Close()
	}
}
