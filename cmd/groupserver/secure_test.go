package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/testcert"
)

// folder is where a test keeps its files.
type folder struct {
	t   *testing.T
	dir string
}

func newFolder(t *testing.T) folder { return folder{t, t.TempDir()} }

func (f folder) save(name, text string) (path string) {
	f.t.Helper()
	path = filepath.Join(f.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		f.t.Fatal(err)
	}
	return path
}

// printed returns the output of a command that must succeed.
func printed(t *testing.T, args ...string) string {
	t.Helper()
	status, output := run(t.Context(), args...)
	if status != exitDone {
		t.Fatalf("%s: status %d:\n%s", args[0], status, output)
	}
	return output
}

func mint(t *testing.T, secretFile, flags string) string {
	t.Helper()
	return printed(t, append([]string{"token", "--secret-file", secretFile}, strings.Fields(flags)...)...)
}

// asNotepad returns ASCII text as UTF-16 with a byte-order mark, CRLF and blank lines.
func asNotepad(text string) string {
	return "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll("\n"+text+"\n", "\n", "\r\n"), ""), "\x00") + "\x00"
}

func TestASecuredGroupFromTheCommandLine(t *testing.T) {
	t.Parallel()
	files, text := newFolder(t), printed(t, "secret")
	secretFile := files.save("secret", asNotepad(text))
	ops, bob := mint(t, secretFile, "--agent ops --admin"), mint(t, files.save("plain", text), "--agent bob --publish news.> --subscribe news.>")
	asOps, asBob := " --token-file "+files.save("ops", asNotepad(ops)), " --token "+strings.TrimSpace(bob)
	s := startShell(t, "--secret-file", secretFile, "--log-level", "debug")
	s.expect("status --wait 1m"+asOps, "active")

	for _, line := range []string{"pub news.a 0", "sub news.a", "status --wait 1h", "member list", "member remove a", "agent end bob"} {
		s.expectFailure(line, "--token-file")
	}
	for _, line := range []string{"pub news 0", "status --wait 1h", "member remove a", "agent end ops"} {
		s.expectFailure(line+asBob, "(forbidden)")
	}
	s.expect("member list"+asOps, "active")
	s.expect("pub news.a 1"+asBob, "1\n")
	s.check(s.background(strings.Fields("sub news.a --after 0 --count 1 --url "+s.udp+asBob)...), exitDone, `"sender":"bob"`)

	holder := s.start("name bind news.desk 1 --ephemeral" + asBob)
	s.eventually("name lookup news.desk"+asBob, "bob")
	s.expect("agent end bob --json"+asOps, `{"agent":"bob","count":`)
	s.check(holder, exitFailed, "the binding is lost")

	s.server.interrupt()
	s.check(s.server, exitDone, "secrets in force")
	for _, private := range []string{text, ops[strings.LastIndex(ops, "."):], bob[strings.LastIndex(bob, "."):]} {
		if strings.Contains(s.server.output, strings.TrimSpace(private)) {
			t.Errorf("the log has %s", private)
		}
	}
}

func TestU9ARenewedCertificateIsServedAndOpenSocketsStay(t *testing.T) {
	t.Parallel()
	files := newFolder(t)
	old, oldKey := testcert.New(t)
	next, nextKey := testcert.New(t)
	trustOld, trustNext := " --tls-ca "+files.save("old", asNotepad(old)), " --tls-ca "+files.save("next", next)
	s := startShell(t, "--tls-cert", files.save("cert", old), "--tls-key", files.save("key", oldKey))
	addr := s.url
	s.url = "https://" + addr
	s.expect("status --wait 1m"+trustOld, "active")
	s.expectFailure("status", "--tls-ca")
	s.url = addr
	s.expectFailure("status", "write wss://")
	s.expectFailure("pub news 0", "write wss://")
	s.url = "wss://" + addr
	s.expectFailure("pub news 0"+trustNext, "--tls-ca")
	holder := s.start("name bind open 1 --ephemeral" + trustOld) // It could not connect again.
	reader := s.start("sub $name.open --after 0 --count 2" + trustOld)
	s.eventually("name lookup open"+trustOld, "true")

	files.save("cert", next)
	files.save("key", nextKey)
	s.eventually("name lookup open"+trustNext, "true")
	s.expectFailure("pub news 0"+trustOld, "--tls-ca")
	holder.interrupt()
	s.check(holder, exitDone, "Ephemeral")
	s.check(reader, exitDone, `"reason":"ended"`)
}

func TestU8AProxyRewritesTheHost(t *testing.T) {
	s := newShell(t, "--allow-origin", "https://app.example")
	for origin, want := range map[string]int{"https://app.example": http.StatusSwitchingProtocols, "https://other.example": http.StatusForbidden} {
		conn, response, err := new(websocket.Dialer).DialContext(s.ctx, "ws://"+s.url+"/v1/ws", http.Header{"Origin": {origin}, "Host": {"upstream"}})
		if response == nil || response.StatusCode != want {
			t.Fatalf("%s got %v, and the error %v", origin, response, err)
		}
		if err == nil {
			conn.Close()
		}
	}
	s.url = "wss://" + s.url
	s.expectFailure("status", "does not speak TLS")
	s.expectFailure("pub news 1", "does not speak TLS")
}

func TestSecretsAndTokensAreNeverRepeated(t *testing.T) {
	files, text := newFolder(t), secret.Generate()
	secretFile := files.save("secret", text)
	token := strings.TrimSpace(mint(t, secretFile, "--agent a"))
	cert, key := testcert.New(t)
	url := " --url " + freeAddr(t)
	t.Setenv("GROUPSERVER_TOKEN", token)
	lines := [][]string{{"dev", "--listen", freeAddr(t), "--tls-cert", files.save("cert", cert), "--tls-key=" + key}}
	for _, line := range []string{
		"pub --help", "status" + url, "status -token=" + text, "status " + token, token, "pub news 1 --timeout " + token,
		"status --url ws://127.0.0.1:1?token=" + text, "status --url ws://me:" + text + "@127.0.0.1:1",
		"status --token " + text + url, "status --token-file " + token + url, "status --token-file " + secretFile + url,
		"token --agent a --secret-file " + text, "dev --secret-file " + text, "token --agent a " + text, "status --config " + text,
		"status --config " + secretFile, "status --config " + files.save("bare.toml", "token = "+token),
		"status --config " + files.save("secret.toml", "secret = '"+text+"'"),
	} {
		lines = append(lines, strings.Fields(line))
	}
	for _, args := range lines {
		_, output := run(t.Context(), args...)
		if output == "" || strings.Contains(output, text[:16]) || strings.Contains(output, token[len(token)-16:]) || strings.Contains(output, key[70:86]) {
			t.Errorf("%.60q printed:\n%s", args, output)
		}
	}
}

func TestATokenFileIsFollowedAndOutranksAVariable(t *testing.T) {
	files := newFolder(t)
	path := files.save("token", "Bearer a.b.c\n")
	source, err := followToken(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range [][2]string{{"", "a.b.c"}, {"\uFEFFd.e.f", "d.e.f"}, {"g.h", "d.e.f"}} {
		files.save("token", step[0])
		if got, err := source(t.Context()); got != step[1] || err != nil {
			t.Errorf("with %q in the file: %q, %v", step[0], got, err)
		}
	}
	t.Setenv("GROUPSERVER_TOKEN", "not a token")
	if status, out := parse(t, "status --token-file "+files.save("token", "a.b.c")); status != exitDone {
		t.Errorf("status %d:\n%s", status, out)
	}
}

func TestABadGatewaySettingLeavesNoData(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "data")
	status, output := run(t.Context(), "serve", "--name", "a", "--peers", "a="+freeAddr(t), "--data", dir, "--listen", freeAddr(t), "--allow-origin", "example.com")
	if _, err := os.Stat(dir); status == exitDone || err == nil {
		t.Errorf("status %d, %v:\n%s", status, err, output)
	}
}
