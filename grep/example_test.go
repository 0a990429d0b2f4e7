package grep_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/groupserver/groupserver/grep"
)

// counter adds up the numbers that it is sent, and answers with the total.
type counter struct{ total int }

func (c *counter) Apply(req grep.Request, _ grep.Output) ([]byte, error) {
	n, err := strconv.Atoi(string(req.Data))
	if err != nil {
		return nil, errors.New("send a number")
	}
	c.total += n
	return []byte(strconv.Itoa(c.total)), nil
}

func (c *counter) Snapshot() ([]byte, error) { return []byte(strconv.Itoa(c.total)), nil }

func (c *counter) Restore(state []byte) (err error) {
	c.total, err = strconv.Atoi(string(state))
	return err
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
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
			Group: "counter", Name: peer.Name, Peers: peers, Dir: dir,
			Service: func() grep.Service { return new(counter) },
		}))
		defer member.Close()
	}

	client := must(grep.Dial(grep.ClientConfig{Peers: peers}))
	defer client.Close()
	for _, request := range []string{"2", "three", "4"} {
		switch total, err := client.Call(context.Background(), []byte(request)); {
		case errors.Is(err, grep.ErrRefused):
			fmt.Println("no effect:", err)
		case err != nil:
			fmt.Println("it may have been added:", err)
		default:
			fmt.Printf("total %s\n", total)
		}
	}
	// Output:
	// total 2
	// no effect: send a number
	// total 6
}

// startAlone runs a group of one replica, which is enough for an example.
func startAlone(cfg grep.Config) (where grep.ClientConfig, stop func()) {
	cfg.Name, cfg.Peers, cfg.Dir = "a", loopbackPeers("a"), must(os.MkdirTemp("", cfg.Group))
	member := must(grep.Start(cfg))
	return grep.ClientConfig{Peers: cfg.Peers}, func() { member.Close(); os.RemoveAll(cfg.Dir) }
}

// Requests that do not wait for each other share syncs and votes, and still keep their order.
func ExampleClient_Send() {
	where, stop := startAlone(grep.Config{Group: "counter", Service: func() grep.Service { return new(counter) }})
	defer stop()
	client := must(grep.Dial(where))
	defer client.Close()

	ctx := context.Background()
	for range 1000 {
		if err := client.Tell(ctx, []byte("1")); err != nil {
			log.Panic(err)
		}
	}
	pending := must(client.Send(ctx, []byte("0")))
	fmt.Println("flushed:", client.Flush(ctx))
	fmt.Printf("total %s\n", must(pending.Wait(ctx)))
	// Output:
	// flushed: <nil>
	// total 1000
}

// relay passes a client's request on to the group "counter", and tells the client the answer.
type relay struct{ Waiting map[uint64]grep.ClientID }

func (r *relay) Apply(req grep.Request, out grep.Output) ([]byte, error) {
	if req.AnswerTo != 0 {
		client := r.Waiting[req.AnswerTo]
		delete(r.Waiting, req.AnswerTo)
		if req.Err != nil {
			req.Data = []byte(req.Err.Error())
		}
		return nil, out.Send(client, req.Data)
	}
	number, err := out.Call("counter", req.Data)
	if err == nil {
		r.Waiting[number] = req.Client
	}
	return nil, err
}

func (r *relay) Snapshot() ([]byte, error)  { return json.Marshal(r) } // It sorts a map's keys.
func (r *relay) Restore(state []byte) error { return json.Unmarshal(state, r) }

// One group calls another, and its client hears of the answer.
func ExampleOutput() {
	counters, stop := startAlone(grep.Config{Group: "counter", Service: func() grep.Service { return new(counter) }})
	defer stop()
	relays, stop := startAlone(grep.Config{
		Group: "relay", Groups: map[string]grep.ClientConfig{"counter": counters},
		Service: func() grep.Service { return &relay{map[uint64]grep.ClientID{}} },
	})
	defer stop()
	client := must(grep.Dial(relays))
	defer client.Close()

	ctx := context.Background()
	for _, request := range []string{"2", "three", "4"} {
		must(client.Call(ctx, []byte(request)))
		fmt.Printf("%s\n", must(client.Next(ctx)))
	}
	// Output:
	// 2
	// send a number
	// 6
}
