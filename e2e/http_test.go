//go:build unix

package e2e

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func channelURL(n *node, channel string) string {
	return "http://" + n.listen + "/v1/channels/" + url.PathEscape(channel)
}

// postOnce sends a POST again, under its key, until the outcome is known.
func postOnce(t *testing.T, n *node, channel, key, body string, offset int) {
	t.Helper()
	await(t, func() error {
		request, err := http.NewRequest(http.MethodPost, channelURL(n, channel), strings.NewReader(body))
		must(t, err)
		request.Header.Set("Idempotency-Key", key)
		response, err := web.Do(request)
		must(t, err)
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		must(t, err)
		if response.StatusCode < 500 && string(answer) != fmt.Sprintf("{\"offset\":%d}\n", offset) {
			t.Fatalf("a POST to %s gives %s %s, want offset %d", channel, response.Status, answer, offset)
		}
		return unless(response.StatusCode < 500, "a POST to %s gives %s", channel, answer)
	})
}

// firstStreamed returns the data of a channel's first event, read as a server-sent event.
func firstStreamed(t *testing.T, n *node, channel string) string {
	t.Helper()
	response, err := web.Get(channelURL(n, channel) + "?after=0")
	must(t, err)
	defer response.Body.Close()
	var text []string
	for lines := bufio.NewScanner(response.Body); lines.Scan() && (text == nil || lines.Text() != ""); {
		if line, found := strings.CutPrefix(lines.Text(), "data: "); found {
			text = append(text, line)
		}
	}
	var event struct {
		Channel string
		Data    json.RawMessage
	}
	if err := json.Unmarshal([]byte(strings.Join(text, "\n")), &event); err != nil || event.Channel != channel {
		t.Fatalf("%s gives %s and %q", channel, response.Status, text)
	}
	return string(event.Data)
}

func TestU1U3PostedEventsAndTheirKeysOutlastARestartOfAll(t *testing.T) {
	t.Parallel()
	g := startGroup(t, 3, onLoopback(localhost))
	names := []string{"a/b", "News", "news", "чат", strings.Repeat("x", 255)}
	indented := func(i int) string { return fmt.Sprintf("{\n  \"n\": %d\n}", i) }
	for i, name := range names {
		postOnce(t, &g.front, name, fmt.Sprint("first-", i), indented(i), 1)
	}
	g.kill(g.replicas...)
	g.serve(g.replicas...)
	g.awaitWhole()
	other := &g.replicas[1].node
	for i, name := range names {
		postOnce(t, other, name, fmt.Sprint("first-", i), indented(i), 1)
		postOnce(t, other, name, fmt.Sprint("second-", i), "plain text", 2)
		if got := firstStreamed(t, other, name); got != indented(i) {
			t.Errorf("%s holds %q", name, got)
		}
		expectData(t, other.url(), name, fmt.Sprintf(`{"n":%d}`, i), `"plain text"`)
	}
}
