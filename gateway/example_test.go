package gateway_test

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"time"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/freeport"
	"github.com/groupserver/groupserver/server"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

func freeAddr() string { return must(freeport.Addr("127.0.0.1")) }

// A replica and its gateway in one program, and a publish over HTTP.
func Example() {
	dir := must(os.MkdirTemp("", "replica"))
	defer os.RemoveAll(dir)
	peers := []grep.Peer{{Name: "a", Addr: freeAddr()}} // Such as "127.0.0.1:7401".
	replica := must(server.Start(server.Config{Name: "a", Peers: peers, Dir: dir}))
	defer replica.Close()

	handler := must(gateway.New(gateway.Config{Group: grep.ClientConfig{Peers: peers, Home: "a"}}))
	defer handler.Close()
	web := httptest.NewServer(handler)
	defer web.Close()
	for ready := false; !ready; time.Sleep(10 * time.Millisecond) {
		response := must(http.Get(web.URL + "/readyz"))
		response.Body.Close()
		ready = response.StatusCode == http.StatusOK
	}

	response := must(http.Post(web.URL+"/v1/channels/news", "application/json", strings.NewReader(`"hello"`)))
	defer response.Body.Close()
	var receipt struct{ Offset uint64 }
	err := json.NewDecoder(response.Body).Decode(&receipt)
	fmt.Println(response.Status, receipt.Offset, err)
	// Output: 200 OK 1 <nil>
}

// A gateway on a machine of its own, whose clients need tokens, under a path of a larger site.
func ExampleNew() {
	handler := must(gateway.New(gateway.Config{
		Group: grep.ClientConfig{
			Peers:      []grep.Peer{{Name: "a", Addr: "10.0.0.1:7401"}, {Name: "b", Addr: "10.0.0.2:7401"}, {Name: "c", Addr: "10.0.0.3:7401"}},
			SecretFile: "/etc/groupserver/group.secret",
		},
		AllowOrigins: []string{"https://app.example.com"},
	}))
	defer handler.Close()
	http.Handle("/events/", http.StripPrefix("/events", handler))
	site := &http.Server{Addr: ":443", ReadHeaderTimeout: 10 * time.Second}
	log.Print(site.ListenAndServeTLS("site.crt", "site.key"))
}
