// This program is built in a module of its own, against a release of the client.
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/groupserver/groupserver/client"
)

func main() {
	ctx := context.Background()
	c, err := client.Dial(ctx, client.Config{URLs: os.Args[1:]})
	check(err)
	defer c.Close()
	news, err := c.Subscribe(ctx, client.Selection{Channel: "news", After: new(uint64)})
	check(err)
	_, err = c.Publish(ctx, client.Message{Channel: "news", Data: "from Go"})
	check(err)
	for range 2 {
		event, err := news.Next(ctx)
		check(err)
		var text string
		check(event.Data.Decode(&text))
		fmt.Println(event.Offset, text)
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
