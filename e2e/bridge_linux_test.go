package e2e

import (
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/groupserver/groupserver/internal/testenv"
)

const (
	subnet        = "10.77.0."
	clientIP      = subnet + "254" // The test's own, on the bridge.
	hostInterface = "eth0"
	multicastIP   = "239.255.74.1"
	multicastAddr = multicastIP + ":7500"
)

// bridge joins hosts that each have a network namespace. It lives, with the
// test, in a private namespace, so nothing reaches the machine's own network.
type bridge struct {
	t     *testing.T
	ports []int // The interface index of each host's link, on the bridge's side.
}

// newBridge runs the test again in a private namespace. It returns nil in the
// original test, which then has nothing more to do.
func newBridge(t *testing.T) *bridge {
	t.Helper()
	needTool(t, "ip", "iproute2")
	binary(t) // Out here, where the go command can still fetch modules.
	if !testenv.InNamespace(t) {
		return nil
	}
	// Without a querier, a bridge that snoops would not forward multicast.
	if output, err := exec.Command("ip", "link", "add", "br0", "type", "bridge", "mcast_snooping", "0").CombinedOutput(); err != nil {
		testenv.Missing(t, fmt.Sprintf("cannot make a bridge: %s", output))
	}
	localhost.run(t, "ip -batch -", "address add "+clientIP+"/24 dev br0", "link set br0 up")
	return &bridge{t: t}
}

func needTool(t *testing.T, tool, debianPackage string) {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		testenv.Missing(t, fmt.Sprintf("no %s command (Debian: %s)", tool, debianPackage))
	}
}

// transports names the two ways in which a group can run on a bridge.
var transports = map[string]func(*bridge) network{"unicast": (*bridge).unicast, "multicast": (*bridge).multicast}

func (b *bridge) unicast() network {
	return network{newHost: b.newHost, flags: []string{"--insecure"}}
}

func (b *bridge) multicast() network {
	return network{newHost: b.newHost, flags: []string{"--insecure", "--multicast", multicastAddr, "--interface", hostInterface}}
}

func (b *bridge) newHost() *host {
	t, number := b.t, len(b.ports)+1
	h := &host{ip: fmt.Sprint(subnet, number), within: namespaceThread(t)}
	var thread int
	h.within(func() { thread = unix.Gettid() })
	port := fmt.Sprint("port", number)
	localhost.run(t, "ip -batch -",
		fmt.Sprintf("link add %s type veth peer name %s netns %d", port, hostInterface, thread),
		"link set "+port+" master br0 up")
	// With one segment at most, a batch is split before the link, so that
	// captures and filters see datagrams as a real wire would carry them.
	h.run(t, "ip -batch -",
		"address add "+h.ip+"/24 dev "+hostInterface,
		"link set "+hostInterface+" gso_max_segs 1 up",
		"link set lo up")
	link, err := net.InterfaceByName(port)
	must(t, err)
	b.ports = append(b.ports, link.Index)
	return h
}

// namespaceThread keeps a thread in a new network namespace until the test
// ends. Sockets and processes made on that thread belong to the namespace.
func namespaceThread(t *testing.T) (within func(func())) {
	t.Helper()
	jobs := make(chan func())
	go func() {
		runtime.LockOSThread() // Never unlocked, so that no other goroutine gets the thread.
		for job := range jobs {
			job()
		}
	}()
	t.Cleanup(func() { close(jobs) })
	within = func(f func()) {
		done := make(chan struct{})
		jobs <- func() { f(); close(done) }
		<-done
	}
	var err error
	within(func() { err = unix.Unshare(unix.CLONE_NEWNET) })
	must(t, err)
	return within
}

// run feeds lines to a tool that configures the host's network, such as "ip -batch -" or "nft -f -".
func (h *host) run(t *testing.T, tool string, lines ...string) {
	t.Helper()
	words := strings.Fields(tool)
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Stdin = strings.NewReader(strings.Join(lines, "\n") + "\n")
	var output []byte
	var err error
	h.within(func() { output, err = cmd.CombinedOutput() })
	if err != nil {
		t.Fatalf("%s %q: %v: %s", tool, lines, err, output)
	}
}

// drop makes a host of a bridge lose the incoming packets that match any of the
// nftables expressions, and no others. An output hook would fail the send instead.
func (h *host) drop(t *testing.T, matches ...string) {
	t.Helper()
	needTool(t, "nft", "nftables")
	lines := []string{
		"add table ip faults",
		"add chain ip faults input { type filter hook input priority 0; }",
		"flush chain ip faults input",
	}
	for _, match := range matches {
		lines = append(lines, "add rule ip faults input "+match+" drop")
	}
	h.run(t, "nft -f -", lines...)
}

// mount gives a host of a bridge a mount namespace of its own, and mounts there.
func (h *host) mount(t *testing.T, source, target, kind string, flags uintptr, options string) {
	t.Helper()
	var err error
	h.within(func() {
		if err = unix.Unshare(unix.CLONE_NEWNS); err == nil {
			err = unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "")
		}
		if err == nil {
			err = unix.Mount(source, target, kind, flags, options)
		}
	})
	if err != nil {
		testenv.Missing(t, fmt.Sprintf("cannot mount on %s in a private namespace: %v", target, err))
	}
}
