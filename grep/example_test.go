package grep_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/service"
)

// counter answers each request with the number of bytes that it has been sent so far.
type counter struct{ total int }

func (c *counter) Apply(req service.Request, out service.Output) error {
	c.total += len(req.Data)
	out.Reply([]byte(strconv.Itoa(c.total)))
	return nil
}

func (c *counter) Snapshot() ([]byte, error) { return []byte(strconv.Itoa(c.total)), nil }

func (c *counter) Restore(state []byte) (err error) {
	if c.total = 0; len(state) > 0 {
		c.total, err = strconv.Atoi(string(state))
	}
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// Three replicas of a counter, and a client. Each would usually have a process of its own.
func Example() {
	peers := loopbackPeers("a", "b", "c") // Such as {Name: "a", Addr: "127.0.0.1:7501"}.
	for _, peer := range peers {
		dir := must(os.MkdirTemp("", "counter"))
		defer os.RemoveAll(dir)
		member := must(grep.Start(grep.Config{
			Name: peer.Name, Peers: peers, Dir: dir,
			Host: func(grep.Files) grep.Host { return new(counter) },
		}))
		defer member.Close()
	}

	client := must(grep.DialStream(grep.ClientConfig{Peers: peers}))
	defer client.Close()
	ctx := context.Background()
	for _, word := range []string{"one", "three"} {
		if err := client.Send(ctx, []byte(word)); err != nil {
			log.Print(err)
			return
		}
		reply := must(client.Next(ctx))[0]
		fmt.Printf("request %d: %s bytes so far\n", reply.ReplyTo, reply.Data)
	}
	// Output:
	// request 1: 3 bytes so far
	// request 2: 8 bytes so far
}
