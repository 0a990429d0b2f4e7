//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/groupserver/groupserver/internal/testcert"
	"github.com/groupserver/groupserver/internal/testenv"
)

const (
	bannerEnd = "Ctrl-C stops the group."
	bIsBack   = "Replica b has caught up and is back in the ring"
)

var bannerReplica = regexp.MustCompile(`replica \w+ +pid (\d+) +(\S+)`)

type devReplica struct {
	pid  int
	addr string
}

// awaitBanner waits until dev is ready, and returns the replicas that it lists.
func awaitBanner(dev *process) (replicas []devReplica) {
	dev.t.Helper()
	dev.awaitLog(bannerEnd)
	for _, match := range bannerReplica.FindAllStringSubmatch(dev.log(), -1) {
		pid, err := strconv.Atoi(match[1])
		must(dev.t, err)
		replicas = append(replicas, devReplica{pid, match[2]})
	}
	return replicas
}

// awaitGone goes by the ports, since a dead process that nobody has reaped still has its pid.
func awaitGone(t *testing.T, replicas []devReplica) {
	t.Helper()
	for _, r := range replicas {
		await(t, func() error {
			conn, err := net.ListenPacket("udp", r.addr)
			if err != nil {
				return err
			}
			return conn.Close()
		})
	}
}

func TestDevRestartsAReplicaAndKeepsItsData(t *testing.T) {
	t.Parallel()
	dir, listen := t.TempDir(), localhost.freeAddr(t)
	dev := localhost.start(t, "dev", command(binary(t), "dev", "--data", dir, "--listen", listen))
	replicas := awaitBanner(dev)
	if len(replicas) != 3 || replicas[1].pid == 0 {
		t.Fatalf("dev lists %v, want 3 replicas", replicas)
	}
	cli(t, "", "pub", "news", "1", "--url", listen)
	must(t, syscall.Kill(replicas[1].pid, syscall.SIGKILL))
	cli(t, "", "pub", "news", "2", "--url", listen)
	dev.awaitLog("of b's death")
	dev.awaitLog(bIsBack)
	cliFails(t, []string{"dev", "--data", dir, "--listen", localhost.freeAddr(t)}, 1, dir, "in use")
	dev.terminate()
	awaitGone(t, replicas)

	dev = localhost.start(t, "dev again", command(binary(t), "dev", "--data", dir, "--listen", listen))
	replicas = awaitBanner(dev)
	expectData(t, listen, "news", "1", "2")
	dev.signal(syscall.SIGKILL)
	awaitGone(t, replicas)
}

func TestDevWithASecretAndTLSSuggestsWhatWorks(t *testing.T) {
	t.Parallel()
	dir, listen, text := t.TempDir(), localhost.freeAddr(t), cli(t, "", "secret")
	cert, key := testcert.New(t)
	for name, content := range map[string]string{"the secret": text, "cert.pem": cert, "key.pem": key} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	cmd := command(binary(t), "dev", "--replicas", "1", "--data", "data", "--listen", listen, "--log-level", "debug",
		"--secret-file", "the secret", "--tls-cert", "cert.pem", "--tls-key", "key.pem")
	cmd.Dir = dir
	dev := localhost.start(t, "dev", cmd)
	replica := awaitBanner(dev)[0]
	pasted := command("sh", "-ec", strings.Join(regexp.MustCompile(`(?m)^  \S+ (token|pub|status) .*`).FindAllString(dev.log(), -1), "\n"))
	pasted.Dir = dir
	shell := localhost.startBrief(t, "shell", pasted)
	if shell.succeed(); !strings.HasPrefix(shell.log(), "1\n2\nServing:") {
		t.Errorf("the suggestions printed:\n%s", shell.log())
	}
	arguments, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", replica.pid)) // Only Linux has it.
	if shown := dev.log() + string(arguments); strings.Contains(shown, text[:16]) || strings.Contains(shown, "eyJ") {
		t.Errorf("the secret or a token shows in:\n%s", shown)
	}
}

func TestDevLogsJSONLines(t *testing.T) {
	t.Parallel()
	cmd := command("sh", "-c", `exec "$@" >/dev/null`, "sh",
		binary(t), "dev", "--replicas", "1", "--listen", localhost.freeAddr(t), "--log-level", "info", "--log-format", "json")
	dev := localhost.start(t, "dev", cmd)
	dev.awaitLog("view installed")
	dev.terminate()
	for line := range strings.Lines(dev.log()) {
		var entry struct{ Level, Msg, Process string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Level == "" || entry.Msg == "view installed" && entry.Process != "a" {
			t.Errorf("the log has %q: %v", line, err)
		}
	}
}

// compileIn fills the go command's cache for a clone, so that no wait has to cover the compiler.
func compileIn(t *testing.T, clone string) {
	t.Helper()
	cmd := command("go", "build", "-o", os.DevNull, "./cmd/groupserver")
	cmd.Dir = clone
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go build: %v\n%s", err, output)
	}
}

func TestDevUnderGoRun(t *testing.T) {
	t.Parallel()
	compileIn(t, moduleRoot)
	temporary, listen := t.TempDir(), localhost.freeAddr(t)
	cmd := command("go", "run", "./cmd/groupserver", "dev", "--replicas", "1", "--listen", listen)
	cmd.Dir, cmd.Env = moduleRoot, append(cmd.Env, "TMPDIR="+temporary)
	dev := localhost.start(t, "go run", cmd)
	replicas := awaitBanner(dev)
	dataDirs := func() []string {
		dirs, err := filepath.Glob(filepath.Join(temporary, "groupserver-dev-*"))
		must(t, err)
		return dirs
	}
	if dirs := dataDirs(); len(dirs) != 1 {
		t.Fatalf("got temporary directories %v, want one", dirs)
	}

	suggestion := regexp.MustCompile(`go run \S+ pub .*`).FindString(dev.log())
	if suggestion == "" {
		t.Fatal("dev suggests no pub through go run")
	}
	pasted := command("sh", "-c", suggestion)
	pasted.Dir = moduleRoot
	localhost.startBrief(t, suggestion, pasted).succeed()
	expectData(t, listen, "news", `"hello"`)

	dev.signal(syscall.SIGTERM)
	awaitGone(t, replicas)
	await(t, func() error { return unless(len(dataDirs()) == 0, "the temporary directory is still there") })
}

// readmeBlocks returns the two blocks under a heading of the README: a tour, and how to stop.
func readmeBlocks(t *testing.T, heading string) (tour, stop string) {
	text, err := os.ReadFile(filepath.Join(moduleRoot, "README.md"))
	must(t, err)
	_, part, _ := strings.Cut(string(text), heading)
	part, _, _ = strings.Cut(part, "\n## ")
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(part, -1)
	if len(blocks) != 2 {
		t.Fatalf("%q has %d shell blocks, want 2", heading, len(blocks))
	}
	return blocks[0][1], blocks[1][1]
}

// linkedClone returns a directory that looks like a fresh clone, and may be written to.
func linkedClone(t *testing.T) string {
	clone := t.TempDir()
	root, err := filepath.Abs(moduleRoot)
	must(t, err)
	entries, err := os.ReadDir(root)
	must(t, err)
	for _, entry := range entries {
		if name := entry.Name(); !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "groupserver") {
			must(t, os.Symlink(filepath.Join(root, name), filepath.Join(clone, name)))
		}
	}
	return clone
}

func TestReadmeFirstMinute(t *testing.T) {
	t.Parallel()
	pasteReadme(t, "## A first minute", `"data":{"text":"hello"}`, `"data":"still here"`, bIsBack)
}

func TestReadmeLyingReplica(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("python3"); err != nil {
		testenv.Missing(t, "no python3")
	}
	pasteReadme(t, "## A replica that lies", "\n13\n", "Replica b was outvoted: it gave a wrong answer", "Replica b is healed")
}

func pasteReadme(t *testing.T, heading string, expected ...string) {
	tour, stop := readmeBlocks(t, heading)
	// The default port may belong to a group that someone is using.
	listen := localhost.freeAddr(t)
	cmd := command("sh", "-e")
	cmd.Dir, cmd.Env = linkedClone(t), append(cmd.Env, "GROUPSERVER_LISTEN="+listen, "GROUPSERVER_URL=ws://"+listen)
	compileIn(t, cmd.Dir)
	keyboard, err := cmd.StdinPipe()
	must(t, err)
	shell := localhost.start(t, "shell", cmd)
	paste := func(text string) {
		_, err := io.WriteString(keyboard, text)
		must(t, err)
	}

	paste("trap 'kill 0' EXIT\n" + tour + "echo tour over\n") // The trap ends the jobs of a shell that fails.
	for _, text := range append(expected, "tour over") {
		shell.awaitLog(text)
	}
	replicas := awaitBanner(shell)
	shell.mayExit.Store(true)
	paste(stop + "wait\ntrap - EXIT\nexit\n")
	shell.succeed()
	awaitGone(t, replicas)
}
