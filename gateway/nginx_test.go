//go:build unix

package gateway

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/internal/testenv"
)

// Besides proxy_pass, this only keeps nginx in one process and within its directory.
const nginxConfig = `daemon off;
master_process off;
pid nginx.pid;
events {}
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	server {
		listen %s;
		location / { proxy_pass %s; }
	}
}`

// startNginx returns the URL of a proxy for upstream.
func startNginx(t *testing.T, upstream string) string {
	program, err := exec.LookPath("nginx")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/nginx"); err != nil {
			testenv.Missing(t, "nginx is not installed")
		}
	}
	addr, err := freeport.Addr("127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "nginx.conf"), fmt.Appendf(nil, nginxConfig, addr, upstream), 0o600); err != nil {
		t.Fatal(err)
	}
	nginx := exec.CommandContext(t.Context(), program, "-p", dir, "-c", "nginx.conf", "-e", "stderr")
	nginx.Stderr = t.Output()
	if err := nginx.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = nginx.Wait() }) // The context has killed it.
	for began := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		if conn, err := net.Dial("tcp", addr); err == nil {
			conn.Close()
			return "http://" + addr
		} else if time.Since(began) > patience {
			t.Fatal(err)
		}
	}
}

func TestU5EventsPassNginxOneByOne(t *testing.T) {
	h := webAt(t, startNginx(t, newWorld().serve(t).url))
	events := h.follow("a%2Fb")
	for n := 1; n <= 3; n++ {
		h.post("a%2Fb", "1", n)
		events.expect(n)
	}
	h.follow("a%2Fb", lastEventID, "2").expect(3)
}
