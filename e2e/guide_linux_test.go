package e2e

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/client"
	"github.com/groupserver/groupserver/internal/testenv"
)

// The guide's hosts, which have the first addresses of its subnet.
var guideHosts = []string{"a", "b", "c"}

const guideSubnet = "10.0.0."

func readGuide(t *testing.T) string { return string(readFile(t, moduleRoot, "docs/deployment.md")) }

// guideHost is a root shell on a host with a file system, processes and a network of its own.
type guideHost struct {
	*process
	host     *host
	ip, home string
	keyboard io.Writer
	pasted   int
}

func bootGuideHost(b *bridge, name, homes, standins string) *guideHost {
	t := b.t
	h := &guideHost{host: b.newHost()}
	h.ip = strings.Replace(h.host.ip, subnet, guideSubnet, 1)
	h.home = filepath.Join(homes, h.ip)
	must(t, os.Mkdir(h.home, 0o700))
	h.host.run(t, "ip -batch -", "address add "+h.ip+"/24 dev "+hostInterface)
	cmd := command(filepath.Join(standins, "boot"), name, h.ip, t.TempDir(), homes)
	cmd.SysProcAttr.Cloneflags, cmd.SysProcAttr.Unshareflags = syscall.CLONE_NEWPID|syscall.CLONE_NEWUTS, syscall.CLONE_NEWNS
	var err error
	h.keyboard, err = cmd.StdinPipe()
	must(t, err)
	h.process = h.host.start(t, "host "+name, cmd)
	return h
}

// paste returns what waits for the block's end. If a command fails, the shell ends and so does the test.
func (h *guideHost) paste(block string) (wait func()) {
	h.pasted++
	mark := fmt.Sprintf("end of block %d.", h.pasted)
	_, err := fmt.Fprintf(h.keyboard, "{\n%s\n} </dev/null\necho %s\n", block, mark)
	must(h.t, err)
	return func() { h.awaitLog(mark) }
}

func TestReleaseGuideWordForWord(t *testing.T) {
	needRelease(t)
	for tool, debianPackage := range map[string]string{"curl": "curl", "nginx": "nginx", "openssl": "openssl", "systemd-analyze": "systemd"} {
		needTool(t, tool, debianPackage)
	}
	if os.Geteuid() != 0 {
		testenv.Missing(t, "the guide's hosts have several users, which takes root")
	}
	b := newBridge(t)
	if b == nil {
		return
	}
	localhost.run(t, "ip -batch -", "address add "+guideSubnet+"254/24 dev br0")
	homes := t.TempDir()
	standins, err := filepath.Abs("testdata/guide")
	must(t, err)
	var hosts []*guideHost
	for _, name := range guideHosts {
		hosts = append(hosts, bootGuideHost(b, name, homes, standins))
	}

	steps, _, _ := strings.Cut(readGuide(t), "\n## Packages")
	for _, match := range regexp.MustCompile("(?s)```sh\n((.*?)\n.*?)```").FindAllStringSubmatch(steps, -1) {
		var waits []func()
		switch block, where := match[1], match[2]; where {
		case "# In a clone":
			succeedIn(t, freshClone(t), []string{"HOMES=" + homes, "PATH=" + standins + ":" + os.Getenv("PATH")}, "bash", "-ec", block)
		case "# On a":
			hosts[0].paste(block)()
		case "# On every host":
			for _, h := range hosts {
				waits = append(waits, h.paste(block))
			}
		case "# On every host, one after another":
			for _, h := range hosts {
				h.paste(block)()
			}
		default:
			t.Fatalf("the guide does not say where to paste:\n%s", block)
		}
		for _, wait := range waits {
			wait()
		}
	}
	for _, said := range []string{"b is reached both ways", " 0 failed", "yes, with 3 of 3 replicas active", `"data":"hello"`, `groupserver_build_info{version="v` + releaseVersion + `"} 1`} {
		hosts[0].awaitLog(said)
	}
	hosts[1].paste(`systemd-analyze verify --man=no /usr/lib/systemd/system/groupserver.service 2>&1 | { ! grep groupserver; }
until runuser -u groupserver -- groupserver doctor --config /etc/groupserver/groupserver.toml; do :; done
test "$(stat -c %U /var/lib/groupserver/identity)" = groupserver
runuser -u nobody -- test ! -r /etc/groupserver/secret
runuser -u groupserver -- test ! -r /etc/groupserver/key.pem`)()
	expectSecuredBehindNginx(t, hosts)
}

// expectSecuredBehindNginx is a client on a fourth machine, with what the guide says that one needs.
func expectSecuredBehindNginx(t *testing.T, hosts []*guideHost) {
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AppendCertsFromPEM(readFile(t, hosts[0].home, "cert.pem"))
	token := strings.TrimSpace(string(readFile(t, hosts[0].home, "alice.token")))
	ask := func(h *guideHost, method, path, token, body string, want int) *bufio.Reader {
		request, err := http.NewRequestWithContext(patient(t), method, "https://"+h.ip+path, strings.NewReader(body))
		must(t, err)
		if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
		response, err := (&http.Transport{TLSClientConfig: trust}).RoundTrip(request)
		must(t, err)
		t.Cleanup(func() { response.Body.Close() })
		if server := response.Header.Get("Server"); response.StatusCode != want || !strings.HasPrefix(server, "nginx") {
			t.Fatalf("%s %s gives %s from %q, want %d from nginx", method, request.URL, response.Status, server, want)
		}
		return bufio.NewReader(response.Body)
	}
	var urls, peers []string
	for i, h := range hosts {
		urls, peers = append(urls, "wss://"+h.ip), append(peers, guideHosts[i]+"="+h.ip+":7401")
		ask(h, http.MethodPost, "/v1/channels/news.today", "", "1", http.StatusUnauthorized)
		ask(h, http.MethodPost, "/v1/channels/payroll", token, "1", http.StatusForbidden)
		ask(h, http.MethodPost, "/v1/channels/news.large", token, strings.Repeat("1", client.MaxData), http.StatusOK)
		if conn, err := net.Dial("tcp", h.ip+":7400"); err == nil {
			conn.Close()
			t.Errorf("the gateway of %s can be reached past nginx", h.ip)
		}
	}
	page, _, err := (&websocket.Dialer{TLSClientConfig: trust}).DialContext(patient(t), urls[0]+"/v1/ws", http.Header{"Origin": {"https://" + hosts[0].ip}})
	must(t, err) // A page that the gateway itself has served.
	page.Close()
	cliFails(t, []string{"doctor", "--insecure", "--peers", strings.Join(peers, ",")}, 1, "has one, and this host none")

	events := ask(hosts[2], http.MethodGet, "/v1/channels/news.today?after=1", token, "", http.StatusOK)
	c, err := client.Dial(patient(t), client.Config{URLs: urls, TLS: trust, Token: token})
	must(t, err)
	defer c.Close()
	hosts[0].signal(syscall.SIGKILL) // All its processes end with its shell.
	hosts[0].wait()
	if receipt, err := c.Publish(patient(t), client.Message{Channel: "news.today", Data: "without a"}); err != nil || receipt.Offset != 2 || !slices.Contains(urls[1:], c.URL()) {
		t.Fatalf("got offset %d through %s, error %v", receipt.Offset, c.URL(), err)
	}
	for line := ""; !strings.Contains(line, "without a"); {
		line, err = events.ReadString('\n')
		must(t, err)
	}
}
