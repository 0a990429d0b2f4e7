package main

import (
	"context"
	"encoding/base64"

	"github.com/groupserver/groupserver/client"
)

// goClient reaches groupserver through package client, as a user's program does.
type goClient struct {
	*waiter
	client *client.Client
	calls  bool
}

func dialGoClient(url, agent, token string, calls bool) (conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	c, err := client.Dial(ctx, client.Config{URLs: []string{url}, Agent: agent, Token: token})
	if err != nil {
		return nil, err
	}
	return &goClient{newWaiter(), c, calls}, nil
}

func (c *goClient) Publish(payload []byte, done func(error)) {
	if c.calls {
		go func() {
			_, err := c.client.Call(c.ctx, serviceName, base64.StdEncoding.EncodeToString(payload))
			done(err)
		}()
		return
	}
	pending, err := c.client.PublishAsync(c.ctx, client.Message{Channel: channel, Data: payload})
	if err != nil {
		done(err)
		return
	}
	c.add(func() {
		_, err := pending.Wait(c.ctx)
		done(err)
	})
}

func (c *goClient) Subscribe(deliver func([]byte)) error { return c.follow(nil, deliver) }
func (c *goClient) Replay(deliver func([]byte)) error    { return c.follow(new(uint64(0)), deliver) }

// follow stops delivering at a gap or an error, which the workload sees as messages that never come.
func (c *goClient) follow(after *uint64, deliver func([]byte)) error {
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	events, err := c.client.Subscribe(ctx, client.Selection{Channel: channel, After: after})
	if err != nil {
		return err
	}
	go func() {
		for event, err := events.Next(c.ctx); err == nil; event, err = events.Next(c.ctx) {
			deliver(event.Data.Bytes)
		}
	}()
	return nil
}

func (c *goClient) Close() {
	c.stop()
	c.client.Close()
}
