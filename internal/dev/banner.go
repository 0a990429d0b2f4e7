package dev

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

// DefaultListen is where dev listens, and the clients look, unless told otherwise.
const DefaultListen = "127.0.0.1:7400"

// banner says where the group is and what to try. program is how to run groupserver.
func (g *Group) banner(gateway Gateway, program string, pids map[string]int) string {
	url := gateway.url()
	var b strings.Builder
	fmt.Fprintf(&b, "\nThe group serves at %s (WebSocket path /v1/ws).\n", url)
	fmt.Fprintf(&b, "Its dashboard is at http%s/\n\n", strings.TrimPrefix(url, "ws"))
	for _, r := range g.replicas {
		fmt.Fprintf(&b, "  replica %s  pid %-7d  %s\n", r.Name, pids[r.Name], r.Addr)
	}
	if g.temporary {
		fmt.Fprintf(&b, "\nIts data is in %s and is removed on exit; --data DIR keeps it.\n", g.config.Dir)
	} else {
		fmt.Fprintf(&b, "\nIts data is in %s.\n", g.config.Dir)
	}
	flags := ""
	if url != "ws://"+DefaultListen {
		flags = " --url " + shellQuote(url)
	}
	if gateway.CertFile != "" {
		flags += " --tls-ca " + shellQuote(gateway.CertFile)
	}
	kill := "kill -9"
	if runtime.GOOS == "windows" {
		kill = "taskkill /F /PID"
	}
	b.WriteString("Try these in another terminal, from this directory:\n\n")
	if gateway.SecretFile != "" {
		fmt.Fprintf(&b, "  %s token --secret-file %s --agent me --admin --publish news --subscribe news > me.token\n", program, shellQuote(gateway.SecretFile))
		flags += " --token-file me.token"
	}
	fmt.Fprintf(&b, "  %s pub news hello%s\n", program, flags)
	fmt.Fprintf(&b, "  %s %d\n", kill, pids[g.replicas[len(g.replicas)/2].Name])
	fmt.Fprintf(&b, "  %s pub news again%s\n", program, flags)
	fmt.Fprintf(&b, "  %s status%s\n", program, flags)
	fmt.Fprintf(&b, "  %s sub news --after 0%s\n", program, flags)
	b.WriteString("\nCtrl-C stops the group.\n")
	return b.String()
}

// invocation returns the shortest way to run this executable from a shell in the current directory.
func invocation(executable string) string {
	if _, err := os.Stat("cmd/groupserver/main.go"); err == nil && startedByGoRun(executable) {
		return "go run ./cmd/groupserver"
	}
	name := filepath.Base(executable)
	for _, candidate := range []string{name, "." + string(filepath.Separator) + name} {
		if path, err := exec.LookPath(candidate); err == nil && sameFile(path, executable) {
			return shellQuote(candidate)
		}
	}
	return shellQuote(executable)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// The go command runs a program from its work directory, or from its build cache.
var goRunPath = regexp.MustCompile(`/(go-build\d+/b\d+/exe|[0-9a-f]{64}-d)/[^/]+$`)

func startedByGoRun(executable string) bool {
	return goRunPath.MatchString(filepath.ToSlash(executable))
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

func shellQuote(word string) string {
	switch {
	case plainWord.MatchString(word):
		return word
	case runtime.GOOS == "windows":
		return `"` + word + `"`
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
