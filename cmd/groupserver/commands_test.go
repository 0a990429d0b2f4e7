package main

import (
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

func TestU4PubAndSubOverUDP(t *testing.T) {
	s := newShell(t)
	s.url = s.udp
	long := strings.Repeat("x", 100_000)
	var offsets strings.Builder
	root := newRoot()
	root.SetArgs([]string{"pub", "piped", "--url", s.udp})
	root.SetIn(strings.NewReader(long + "\n\xff\n[2]"))
	root.SetOut(&offsets)
	if status := execute(s.ctx, root); status != exitDone || offsets.String() != "1\n2\n3\n" {
		t.Fatalf("pub printed %q, with status %d", &offsets, status)
	}
	j := s.start("sub piped --after 0 --count 3")
	if s.check(j, exitDone, `"data64":"/w=="}`+"\n…"+`"data":[2]}`+"\n"); !strings.Contains(j.output, `"data":"`+long+`"}`+"\n") {
		t.Error("the long line is not whole")
	}
}

func TestAGatewayMayHearUDPAlone(t *testing.T) {
	s, addr := newShell(t), freeAddr(t)
	s.check(s.background("gateway", "--peers", s.peers, "--listen-udp", s.url), exitFailed, "another port with --listen-udp")
	gateway := s.background("gateway", "--peers", s.peers, "--listen-udp", addr, "--log-level", "error")
	s.url = "udp://" + addr
	s.eventually("channel list --json", "[]")
	gateway.interrupt()
	s.check(gateway, exitDone, "")
}

func TestChannelCommands(t *testing.T) {
	s := newShell(t)
	s.expect("channel list --json", "[]\n")
	s.expect("channel create news.a --max-events 2 --max-age 1h", "Kind:         persistent\n…Max events:   2\n…Max age:      1h0m0s\n")
	s.expectFailure("channel create news.a --kind reliable", "(conflict)")
	s.expect("pub news.a 1 --if-offset 0", "1\n")
	s.expectFailure("pub news.a 1 --if-offset 0", "(conflict)")
	s.expect("pub news.a 2", "2\n")
	s.expect("pub news.a 3", "3\n")
	s.expect("pub news.b 4 --key k", "1\n")
	s.expect("pub news.b 5 --key k --lifetime 1h", "2\n")
	s.expect("sub news.a --after 0 --count 1", `{"op":"gap","channel":"news.a","first":1,"last":1}`+"\n…"+`"data":2}`)
	s.expect("sub news.* --after 0 --count 3", `"data":2}…"data":3}…"key":"k"…"data":5}`)
	s.expect("channel info news.a --json", `"first":2,"offset":3,"bytes":2,"max_events":2,"max_bytes":0,"max_age_ms":3600000,"member_count":0,"members":[]}`)
	s.expect("channel list news.>", "\nnews.a   persistent  3            2 to 3  2      0\nnews.b ")
	s.expect("channel delete news.a", "Deleted news.a.\n")
	s.expectFailure("channel info news.a", "(not_found)")
}

func TestNameCommands(t *testing.T) {
	s := newShell(t)
	s.expect(`name bind printer {"room":4} --if-version 0 --agent ann --json`, `{"name":"printer","version":1,"agent":"ann","ephemeral":false,"data":{"room":4}}`)
	s.expectFailure("name bind printer 1 --if-version 0", "(conflict)")
	s.expect("name lookup printer", "Version:    1\nAgent:      ann\n…"+`{"room":4}`)
	s.expectFailure("name unbind printer --if-version 7", "(conflict)")
	s.expect("name unbind printer --json", `"data":{"room":4}`)

	holder := s.start("name bind printer \xff --ephemeral")
	s.eventually("name lookup printer", "Ephemeral:  true\nData:       base64:/w==\n")
	holder.interrupt()
	<-holder.done
	s.expect("sub $name.printer --after 3 --count 1", `"reason":"ended"`)
	s.expectFailure("name lookup printer", "(not_found)")
}

func TestTaskCommands(t *testing.T) {
	s := newShell(t)
	s.expect("task create job --lease 1h --agent ann --json", `{"task":"job","state":"running","owner":"ann","until":"all","lease_ms":3600000,`)
	s.expect("task create search --until 2 --deadline 1h --parent job", "Until:     2\nParent:    job\nDeadline:  1h0m0s\n")
	s.expectFailure("task renew job", "(forbidden)")
	s.expect("task renew job --agent ann", "running")
	member := s.start("task join search here --agent cat --json")
	s.eventually("task info search", `cat    false  "here"`)
	s.expect("task done search 41 --agent ann --json", `"state":"running"…"done_count":1`)
	s.expect("task done search --agent bob", "ended")
	s.check(member, exitDone, `{"task":"search","reason":"done","results":[{"agent":"ann","data":41},{"agent":"bob"}]}`)
	s.expect("task info search", "AGENT  RESULT\nann    41\nbob    -\n")
	s.expect("task cancel job enough", "cancelled")
	s.expect("task info job --json", `"reason":"cancelled","data":"enough"`)
	s.expectFailure("task join job", "(conflict)")
}

func TestUsersTextIsHarmlessInATerminal(t *testing.T) {
	const name, data = "a\u202eb", "\x1b[2J\u009b\x7f\r\n\t"
	s := newShell(t)
	for _, line := range []string{
		"pub " + name + " " + data + " --agent " + name, "sub " + name + " --after 0 --count 1", "channel list", "channel list --json",
		"channel info " + name, "name bind " + name + " " + data, "task create " + name, "task cancel " + name + " " + data,
		"task info " + name, "channel delete " + name, "channel info " + name, "pub x 1 --config " + data,
		"agent end " + name, "member remove " + name + data, "call " + name + " 1", "pub " + data + " 1", "token --secret-file s --agent a --publish " + data,
	} {
		j := s.start(line)
		if <-j.done; j.output == "" || strings.ContainsAny(j.output, "\u202e\x1b\u009b\x7f\r\t") {
			t.Errorf("%q printed %q", line, j.output)
		}
	}
	s.expect("name lookup "+name+" --json", `"name":"a\u202eb"…"data":"\u001b[2J\u009b\u007f\r\n\t"`)
}

func TestUsersTextNamesNoFile(t *testing.T) {
	const name = "x/y\\planted"
	s := newShell(t)
	for _, line := range []string{"pub " + name + " 1 --key " + name, "name bind " + name, "task create " + name} {
		s.expect(line+" --agent "+name, "")
	}
	s.server.interrupt()
	s.check(s.server, exitDone, "")
	err := filepath.WalkDir(filepath.Dir(s.dir), func(path string, _ fs.DirEntry, err error) error {
		if strings.Contains(path, "planted") {
			t.Errorf("there is a file %s", path)
		}
		return err
	})
	if err != nil {
		t.Error(err)
	}
}
