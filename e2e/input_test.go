//go:build unix

package e2e

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"testing"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/wire"
)

func TestBadDatagramsAreCountedAndDropped(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	l := startLedger(g)
	target := g.replicas[1]
	dropped := func(s admin.Status) uint64 { return replicaIn(s, target).Dropped }
	before := dropped(g.awaitStatus(&g.front, "a whole group", admin.Status.Whole))

	foreign := wire.Encode(nil, wire.Header{Group: 1, From: 1}, &wire.Data{Sender: 1, Bytes: []byte("from another group")})
	datagrams := [][]byte{{0}, []byte("not a datagram of ours"), bytes.Repeat([]byte{0xff}, wire.MaxEncoded), foreign[:len(foreign)-1], foreign}
	conn, err := net.Dial("udp", target.addr)
	must(t, err)
	defer conn.Close()
	for _, datagram := range datagrams {
		_, err := conn.Write(datagram)
		must(t, err)
	}

	g.awaitStatus(&g.front, "each bad datagram counted", func(s admin.Status) bool { return dropped(s) >= before+uint64(len(datagrams)) })
	l.advance()
	l.verify()
}

func serveAlone(addr, dir string, flags ...string) []string {
	return append([]string{"serve", "--name", "a", "--peers", "a=" + addr, "--data", dir}, flags...)
}

func TestWrongUsageEndsWithStatus2(t *testing.T) {
	t.Parallel()
	cliFails(t, []string{"dev", "--replica", "3"}, 2, "--replicas")
	cliFails(t, []string{"serve", "--name", "a"}, 2, "--peers")
	cliFails(t, []string{"publish"}, 2, "unknown command")
}

func TestNothingListening(t *testing.T) {
	t.Parallel()
	url := "ws://" + localhost.freeAddr(t)
	for _, args := range [][]string{{"pub", "news", "1"}, {"sub", "news"}, {"status"}, {"member", "remove", "a"}} {
		cliFails(t, append(args, "--url", url), 1, "nothing is listening at "+url, "--url")
	}
}

func TestPortInUse(t *testing.T) {
	t.Parallel()
	tcpTaken, udpTaken := localhost.freeAddr(t), localhost.freeAddr(t)
	tcp, err := net.Listen("tcp", tcpTaken)
	must(t, err)
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", udpTaken)
	must(t, err)
	defer udp.Close()

	cliFails(t, serveAlone(tcpTaken, t.TempDir()), 1, tcpTaken, "in use")
	cliFails(t, serveAlone(udpTaken, t.TempDir()), 1, udpTaken, "in use")
	cliFails(t, serveAlone(localhost.freeAddr(t), t.TempDir(), "--listen", tcpTaken), 1, tcpTaken, "in use", "--listen")
	cliFails(t, []string{"dev", "--listen", tcpTaken}, 1, tcpTaken, "in use", "--listen")
}

func TestU11U12AStartAsInKubernetesAndADirectoryHeld(t *testing.T) {
	t.Parallel()
	dir, listen := t.TempDir(), localhost.freeAddr(t)
	must(t, os.Mkdir(filepath.Join(dir, "lost+found"), 0o700))
	first := command(binary(t), serveAlone(localhost.freeAddr(t), dir, "--listen", listen)...)
	first.Env = append(first.Env, "GROUPSERVER_PORT=tcp://"+listen, "GROUPSERVER_SERVICE_PORT=7400", "GROUPSERVER_SERVICE_HOST=127.0.0.1")
	localhost.start(t, "first", first)
	cli(t, "", "status", "--wait", patience.String(), "--url", listen)
	cli(t, "", "pub", "news", "1", "--url", listen)

	cliFails(t, serveAlone(localhost.freeAddr(t), dir), 1, dir, "in use by another process")
	cli(t, "", "pub", "news", "2", "--url", listen)
	expectData(t, listen, "news", "1", "2")
}
