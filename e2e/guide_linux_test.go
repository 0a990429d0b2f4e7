package e2e

import (
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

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
				stop := newVisitor(t, hosts[0]).keepPosting(h)
				h.paste(block)()
				stop()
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
	v := newVisitor(t, hosts[0])
	v.expectScrapes(hosts)
	v.expectFailover(hosts[1], hosts[2])
	v.expectSecuredBehindNginx(hosts)
	v.expectNoLoop(hosts[1], hosts[2])
}

// expectScrapes asks for what the example of docs/monitoring.md has Prometheus ask for.
func (v *visitor) expectScrapes(hosts []*guideHost) {
	var example []struct {
		Jobs []struct {
			Scheme string
			Static []struct{ Targets []string } `json:"static_configs"`
		} `json:"scrape_configs"`
	}
	readYAML(v.t, savePrometheusExample(v.t), &example)
	job := example[0].Jobs[0]
	for i := range hosts {
		answer, err := v.try(http.MethodGet, cmp.Or(job.Scheme, "http")+"://"+job.Static[0].Targets[i]+"/metrics", v.admin, "", http.StatusOK)
		must(v.t, err)
		answer.Close()
	}
}

func (h *guideHost) stopGateway() {
	h.paste(`pid=$(cat /run/groupserver.main); rm /run/groupserver.main; kill $pid; while [[ -e /proc/$pid/exe ]]; do sleep 0.05; done`)()
}

// expectFailover stops the gateway of h for a while.
func (v *visitor) expectFailover(h, other *guideHost) {
	t := v.t
	h.stopGateway()
	must(t, v.post(h, "news.away", 1))
	v.ask(h, http.MethodPost, "/v1/channels/news.large", v.alice, strings.Repeat("1", client.MaxData), http.StatusOK)
	events := v.ask(h, http.MethodGet, "/v1/channels/news.away", v.alice, "", http.StatusOK)
	must(t, v.post(other, "news.away", 2))
	v.awaitEvent(events, `"offset":2`)
	v.openAsPage(h)
	for _, own := range []string{"/metrics", "/readyz"} { // Another host's answer would hide the outage.
		v.ask(h, http.MethodGet, own, v.admin, "", http.StatusBadGateway)
	}

	// A gateway that dies with a POST in hand may have published it.
	var port net.Listener
	var err error
	h.host.within(func() { port, err = net.Listen("tcp", "127.0.0.1:7400") })
	must(t, err)
	die := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	dying := &httptest.Server{Listener: port, Config: &http.Server{Handler: http.HandlerFunc(die)}}
	dying.Start()
	defer dying.Close()
	v.ask(h, http.MethodPost, "/v1/channels/news.away", v.alice, "1", http.StatusBadGateway)
	must(t, v.post(other, "news.away", 3))
	dying.Close()

	h.paste("systemctl restart groupserver\ngroupserver status --wait 1m --url 127.0.0.1:7400 --token " + v.admin)()
}

// expectNoLoop stops the last two gateways. Each nginx logs every try of its own gateway.
func (v *visitor) expectNoLoop(first, second *guideHost) {
	first.stopGateway()
	second.stopGateway()
	v.ask(first, http.MethodGet, "/v1/channels/news.loop", v.alice, "", http.StatusBadGateway)
	for _, h := range []*guideHost{first, second} {
		h.paste(`test "$(grep -c 'connect() failed.*127.0.0.1:7400/v1/channels/news.loop' /var/log/nginx/error.log)" = 1`)()
	}
}

// expectSecuredBehindNginx ends by killing the first host.
func (v *visitor) expectSecuredBehindNginx(hosts []*guideHost) {
	t, ask, token := v.t, v.ask, v.alice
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
	v.openAsPage(hosts[0])
	cliFails(t, []string{"doctor", "--insecure", "--peers", strings.Join(peers, ",")}, 1, "has one, and this host none")

	events := ask(hosts[2], http.MethodGet, "/v1/channels/news.today?after=1", token, "", http.StatusOK)
	c, err := client.Dial(patient(t), client.Config{URLs: urls, TLS: v.trust, Token: token})
	must(t, err)
	defer c.Close()
	hosts[0].signal(syscall.SIGKILL) // All its processes end with its shell.
	hosts[0].wait()
	if receipt, err := c.Publish(patient(t), client.Message{Channel: "news.today", Data: "without a"}); err != nil || receipt.Offset != 2 || !slices.Contains(urls[1:], c.URL()) {
		t.Fatalf("got offset %d through %s, error %v", receipt.Offset, c.URL(), err)
	}
	v.awaitEvent(events, "without a")
}
