package client_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/groupserver/groupserver/client"
)

// startGroup stands in for "groupserver dev".
func startGroup() (url string, stop func()) {
	url, _, stop = client.RunGroup()
	return url, stop
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	url, stop := startGroup()
	defer stop()
	ctx := context.Background()

	c, err := client.Dial(ctx, client.Config{URLs: []string{url}, Agent: "alice"})
	check(err)
	defer c.Close()
	news, err := c.Subscribe(ctx, client.Selection{Channel: "news.>"})
	check(err)
	_, err = c.Publish(ctx, client.Message{Channel: "news.local", Data: map[string]string{"text": "hello"}})
	check(err)

	event, err := news.Next(ctx)
	check(err)
	var story struct{ Text string }
	check(event.Data.Decode(&story))
	fmt.Println(event.Channel, event.Offset, event.Sender, story.Text)
	// Output: news.local 1 alice hello
}

func ExampleClient_Bind() {
	url, stop := startGroup()
	defer stop()
	ctx := context.Background()

	for _, agent := range []string{"ann", "bob"} {
		c, err := client.Dial(ctx, client.Config{URLs: []string{url}, Agent: agent})
		check(err)
		defer c.Close()
		// The first to ask leads, for as long as its session lasts.
		_, err = c.Bind(ctx, "leader", nil, client.BindOptions{IfVersion: new(uint64(0)), Ephemeral: true})
		if errors.Is(err, client.ErrConflict) {
			leader, err := c.Lookup(ctx, "leader")
			check(err)
			fmt.Println(agent, "follows", leader.Agent)
			continue
		}
		check(err)
		fmt.Println(agent, "leads")
	}
	// Output:
	// ann leads
	// bob follows ann
}

func ExampleClient_Export() {
	url, stop := startGroup()
	defer stop()
	ctx, config := context.Background(), client.Config{URLs: []string{url}}

	here, err := client.Dial(ctx, config)
	check(err)
	news, err := here.Subscribe(ctx, client.Selection{Channel: "news"})
	check(err)
	for _, text := range []string{"first", "second"} {
		_, err = here.PublishAsync(ctx, client.Message{Channel: "news", Data: text})
		check(err)
	}
	event, err := news.Next(ctx)
	check(err)
	fmt.Printf("here: %s\n", event.Data.Bytes)
	state, err := here.Export(ctx)
	check(err)

	// The rest could run in another process.
	there, err := client.Resume(ctx, config, state)
	check(err)
	defer there.Close()
	event, err = there.Subscription("news").Next(ctx)
	check(err)
	fmt.Printf("there: %s\n", event.Data.Bytes)
	// Output:
	// here: "first"
	// there: "second"
}

func ExampleClient_NextTermination() {
	url, stop := startGroup()
	defer stop()
	ctx := context.Background()

	c, err := client.Dial(ctx, client.Config{URLs: []string{url}, Agent: "ann"})
	check(err)
	defer c.Close()
	_, err = c.CreateTask(ctx, "search", client.TaskSettings{Until: client.UntilAny})
	check(err)
	_, err = c.JoinTask(ctx, "search", client.JoinTaskOptions{})
	check(err)
	_, err = c.FinishTask(ctx, "search", 42)
	check(err)

	// Every member gets this, also one that is away now.
	end, err := c.NextTermination(ctx)
	check(err)
	fmt.Printf("%s is %s: %s found %s\n", end.Task, end.Reason, end.Results[0].Agent, end.Results[0].Data.Bytes)
	// Output: search is done: ann found 42
}

func ExampleClient_Names() {
	url, stop := startGroup()
	defer stop()
	ctx := context.Background()

	c, err := client.Dial(ctx, client.Config{URLs: []string{url}, Agent: "ann"})
	check(err)
	defer c.Close()
	for _, name := range []string{"scanner", "printer"} {
		_, err = c.Bind(ctx, name, "room 4", client.BindOptions{})
		check(err)
	}
	for binding, err := range c.Names(ctx) {
		check(err)
		fmt.Println(binding.Name, binding.Agent)
	}
	// Output:
	// printer ann
	// scanner ann
}
