//go:build unix

package e2e

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/wire"
)

func TestARollingRestartFailsNoRequest(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, costly(onLoopback(localhost)))
	var answered atomic.Int64
	stop := g.tally(&answered, g.gateways()[1:]...)
	for _, r := range g.replicas {
		r.terminate()
		before := answered.Load()
		await(t, func() error { return unless(answered.Load() > before+5, "nothing is answered without %s", r.name) })
		g.serve(r)
		g.awaitWhole()
	}
	stop()
	g.expectTally(answered.Load())
	g.expectUnaccused(g.replicas...)
}

func TestAReplicaOutsideTheRingIsNotReady(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	d := g.addReplica("d")
	d.flags = []string{"--join"}
	g.serve(d)
	g.awaitHTTP(&d.node, "/healthz", http.StatusOK)
	cli(t, "", "pub", "news", "1", "--url", d.url()) // Its gateway serves through the others.
	answer, err := http.Get("http://" + d.listen + "/readyz")
	must(t, err)
	defer answer.Body.Close()
	must(t, unless(answer.StatusCode == http.StatusServiceUnavailable, "before it is added, /readyz gives %s", answer.Status))
	cli(t, "", g.member("add", "d="+d.addr)...)
	g.awaitHTTP(&d.node, "/readyz", http.StatusOK)
}

func TestAStoppingGatewayAnswersThePostThatItHasBegun(t *testing.T) {
	t.Parallel()
	r := startGroup(t, 1, onLoopback(localhost)).replicas[0]
	conn, err := net.Dial("tcp", r.listen)
	must(t, err)
	defer conn.Close()
	answers := bufio.NewReader(conn)
	exchange := func(text string, want int) {
		t.Helper()
		_, err := fmt.Fprint(conn, text)
		must(t, err)
		response, err := http.ReadResponse(answers, nil)
		must(t, err)
		defer response.Body.Close()
		must(t, unless(response.StatusCode == want, "%q got %s", text, response.Status))
	}
	exchange("POST /v1/channels/news HTTP/1.1\r\nHost: here\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n", http.StatusContinue)
	r.signal(syscall.SIGTERM)
	for err == nil { // Without a pause, since the gateway waits only so long.
		var other net.Conn
		if other, err = net.Dial("tcp", r.listen); err == nil {
			other.Close()
		}
	}
	exchange("1", http.StatusOK)
	r.wait()
}

func TestAPeerOfANewerFormatIsNamed(t *testing.T) {
	t.Parallel()
	r := startGroup(t, 1, onLoopback(localhost)).replicas[0]
	conn, err := net.Dial("udp", r.addr)
	must(t, err)
	defer conn.Close()
	await(t, func() error {
		_, _ = conn.Write(wire.EndDatagram(append([]byte("GR\x02\x01"), make([]byte, 30)...)))
		return unless(strings.Contains(r.log(), `another format`) && strings.Contains(r.log(), conn.LocalAddr().String()), "nothing is logged")
	})
}
