//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/groupserver/groupserver/internal/admin"
	"github.com/groupserver/groupserver/internal/testenv"
)

// subData runs sub over a channel's first events, and returns the data on each line.
func subData(t *testing.T, url, channel string, count int) (data []string) {
	t.Helper()
	for line := range strings.Lines(cli(t, "", "sub", channel, "--after", "0", "--count", fmt.Sprint(count), "--url", url)) {
		var event struct{ Data json.RawMessage }
		must(t, json.Unmarshal([]byte(line), &event))
		data = append(data, string(event.Data))
	}
	return data
}

func expectData(t *testing.T, url, channel string, want ...string) {
	t.Helper()
	if got, want := strings.Join(subData(t, url, channel, len(want)), "\n"), strings.Join(want, "\n"); got != want {
		t.Fatalf("%s holds:\n%.500s\nwant:\n%.500s", channel, got, want)
	}
}

func TestClients(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	for name, test := range map[string]func(*testing.T, *group){
		"U1 line breaks":     testLineBreaks,
		"U2 bytes replayed":  testBytesReplayed,
		"U4 piped lines":     testPipedLines,
		"many piped lines":   testManyPipedLines,
		"largest messages":   testLargestMessages,
		"refusals":           testRefusals,
		"malformed frames":   testMalformedFrames,
		"deleted channel":    testDeletedChannel,
		"status":             testStatus,
		"python3-websockets": testPython,
	} {
		t.Run(name, func(t *testing.T) { test(t, g) })
	}
}

func testLineBreaks(t *testing.T, g *group) {
	const indented = "{\r\n  \"text\": \"a b\"\n}"
	cli(t, "", "pub", "indented", indented, "--url", g.front.url())
	expectData(t, g.front.url(), "indented", `{"text":"a b"}`)
	if got := history(t, &g.front, "indented")[0].Data.Bytes; string(got) != indented {
		t.Errorf("a WebSocket client got %q, not the bytes published", got)
	}
}

// A browser drops its connection at a text frame that is not UTF-8.
func testBytesReplayed(t *testing.T, g *group) {
	bodies := []string{"plain text", "\"\xff\"", "\x89PNG\r\n\x1a\n\x00\x00", "\"\xed\xa0\x80\"", "\"\xc0\xaf\"", "caf\xc3"}
	for i, body := range bodies {
		postOnce(t, &g.front, "bytes", fmt.Sprint("bytes-", i), body, i+1)
	}
	for _, n := range g.gateways()[:2] {
		s := openSocket(t, n)
		s.succeed(`{"op":"subscribe","id":1,"channel":"bytes","after":0}`)
		for _, body := range bodies {
			var event struct {
				Data   string
				Data64 []byte
			}
			if frame := s.nextFrame(); !utf8.Valid(frame) || json.Unmarshal(frame, &event) != nil || event.Data+string(event.Data64) != body {
				t.Errorf("%q is replayed as %q", body, frame)
			}
		}
		s.succeed(`{"op":"ping","id":2}`)
	}
}

func testPipedLines(t *testing.T, g *group) {
	long := strings.Repeat("x", 100_000)
	if offsets := cli(t, long+"\n[2]", "pub", "piped", "--url", g.front.url()); offsets != "1\n2\n" {
		t.Errorf("pub printed %q", offsets)
	}
	expectData(t, g.front.url(), "piped", `"`+long+`"`, "[2]")
}

func testManyPipedLines(t *testing.T, g *group) {
	lines := make([]string, 5000) // Several times what a client may have under way.
	for i := range lines {
		lines[i] = fmt.Sprint(i)
	}
	failingOver := "ws://" + localhost.freeAddr(t) + "," + g.replicas[0].url()
	cli(t, strings.Join(lines, "\n")+"\n", "pub", "many", "--url", failingOver)
	expectData(t, g.replicas[1].url(), "many", lines...)
}

func testLargestMessages(_ *testing.T, g *group) {
	g.publishBulk(3)
	for _, n := range g.gateways() {
		g.expectBulk(n, 3)
	}
}

func testRefusals(t *testing.T, g *group) {
	cliFails(t, []string{"pub", "no spaces", "1", "--url", g.front.url()}, 1, "bad_request")
	cliFails(t, []string{"sub", "empty", "--after", "5", "--url", g.front.url()}, 1, "bad_offset")
}

func testMalformedFrames(t *testing.T, g *group) {
	s := openSocket(t, &g.front)
	s.send(`{"op":`)
	s.expect(reply{Op: "error", Code: "bad_request"})
	s.send(`{"op":"dance","id":1}`)
	s.expect(reply{Op: "error", ID: 1, Code: "unknown_op"})
	s.send(`{"op":"publish","id":2,"channel":"alive","data":1}`)
	s.expect(reply{Op: "ok", ID: 2, Offset: 1})
}

func testDeletedChannel(t *testing.T, g *group) {
	cli(t, "", "pub", "doomed", "1", "--url", g.front.url())
	sub := localhost.startBrief(t, "sub", command(binary(t), "sub", "doomed", "--after", "0", "--url", g.front.url()))
	sub.awaitLog(`"offset":1`)
	openSocket(t, &g.front).succeed(`{"op":"channel.delete","id":1,"channel":"doomed"}`)
	sub.awaitLog("channel_deleted")
	if status := sub.wait(); status != 1 {
		t.Errorf("sub ended with status %d", status)
	}
}

func testStatus(t *testing.T, g *group) {
	var status admin.Status
	must(t, json.Unmarshal([]byte(cli(t, "", "status", "--json", "--wait", patience.String(), "--url", g.front.url())), &status))
	if !status.Whole() || status.Transport != "unicast" {
		t.Errorf("got status %+v", status)
	}
	table := cli(t, "", "status", "--url", g.front.url())
	for _, r := range g.replicas {
		if !strings.Contains(table, r.addr) {
			t.Errorf("status lacks the address of %s:\n%s", r.name, table)
		}
	}
}

func testPython(t *testing.T, g *group) {
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import websockets").Run() == nil {
			cmd := command(python, "testdata/pubsub.py", g.replicas[0].url()+"/v1/ws", g.front.url()+"/v1/ws")
			cmd.Env = append(cmd.Env, "no_proxy=*")
			localhost.startBrief(t, "python", cmd).succeed()
			expectData(t, g.front.url(), "python", `{"text": "hi"}`)
			return
		}
	}
	testenv.Missing(t, "no Python with the websockets module (Debian: python3-websockets)")
}

func TestU7IPv6Loopback(t *testing.T) {
	t.Parallel()
	probe, err := net.ListenPacket("udp", "[::1]:0")
	if err != nil {
		testenv.Missing(t, fmt.Sprintf("no IPv6 loopback: %v", err))
	}
	probe.Close()
	g := startGroup(t, 3, onLoopback(loopback("::1")))
	cli(t, "", "pub", "news", "1", "--url", g.front.url())
	g.kill(g.replicas[0])
	cli(t, "", "pub", "news", "2", "--url", g.replicas[1].url())
	expectData(t, g.replicas[2].url(), "news", "1", "2")
}
