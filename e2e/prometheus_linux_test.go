package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const alertRules = moduleRoot + "/packaging/groupserver-alerts.yml"

const prometheusConfig = `global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs:
  - job_name: groupserver
    static_configs: [{targets: [%q, %q]}]
    authorization: {credentials: %q}
`

// savePrometheusExample puts the settings that docs/monitoring.md shows into a file.
func savePrometheusExample(t *testing.T) (path string) {
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindSubmatch(readFile(t, moduleRoot, "docs/monitoring.md"))[1]
	path = filepath.Join(t.TempDir(), "example.yml")
	must(t, os.WriteFile(path, example, 0o600))
	return path
}

func TestReleasePrometheusScrapesASecuredGroup(t *testing.T) {
	needRelease(t)
	needTool(t, "prometheus", "prometheus")
	g := newGroup(t, 3, onLoopback(localhost))
	g.secure()
	g.start()
	g.awaitWhole()
	openSocket(t, &g.front).succeed(`{"op":"publish","id":1,"channel":"news","data":1}`)
	token, err := g.front.token(t.Context())
	must(t, err)
	rules, err := filepath.Abs(alertRules)
	must(t, err)
	dir, listen := t.TempDir(), localhost.freeAddr(t)
	config := filepath.Join(dir, "prometheus.yml")
	must(t, os.WriteFile(config, fmt.Appendf(nil, prometheusConfig, rules, g.front.listen, g.replicas[0].listen, token), 0o600))
	succeedIn(t, dir, nil, "promtool", "check", "config", config) // And its rules.
	succeedIn(t, dir, nil, "promtool", "check", "config", "--syntax-only", savePrometheusExample(t))
	checkMetrics(t, &g.front, token)

	localhost.start(t, "prometheus", command("prometheus", "--config.file", config, "--storage.tsdb.path", dir, "--web.listen-address", listen))
	expect := func(query string) {
		await(t, func() error {
			response, err := web.Get("http://" + listen + "/api/v1/query?query=" + url.QueryEscape(query))
			if err != nil {
				return err
			}
			defer response.Body.Close()
			var answer struct{ Data struct{ Result []any } }
			return unless(json.NewDecoder(response.Body).Decode(&answer) == nil && len(answer.Data.Result) > 0, "nothing matches %s", query)
		})
	}
	expect(`sum(up) == 2 and sum(groupserver_publish_duration_seconds_count) == 1`)
	for _, metric := range regexp.MustCompile(`groupserver_\w+`).FindAllString(string(readFile(t, rules)), -1) {
		expect(metric)
	}
	g.kill(g.replicas[2])
	expect(`ALERTS{alertname="GroupserverReplicaOut",replica="c"}`)
	g.kill(g.replicas[1])
	expect(`ALERTS{alertname="GroupserverNotServing"}`)
}

func checkMetrics(t *testing.T, n *node, token string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+n.listen+"/metrics", nil)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := web.Do(request)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	check := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	check.Stdin = strings.NewReader(string(text))
	if output, err := check.CombinedOutput(); err != nil || !strings.Contains(string(text), "groupserver_serving 1") {
		t.Errorf("promtool: %v\n%s", err, output)
	}
}
