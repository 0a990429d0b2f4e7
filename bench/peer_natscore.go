package main

import (
	"bytes"
	"fmt"
	"strconv"
)

// natsCore is one server with no storage. Its client speaks the text protocol
// directly, so that thousands of subscribers leave CPU for the server.
type natsCore struct{}

func (natsCore) Settings() string {
	return "NATS " + versionOf(natsModule) + ", one node, nothing stored, over WebSocket"
}

func (natsCore) Replicas() int                   { return 1 }
func (natsCore) Serve(i int, nodes []node) error { return serveNATS(nodes[i], "") }
func (natsCore) Ready([]node) (int, error)       { return 0, nil }

func (natsCore) Dial(n node) (conn, error) {
	c := new(natsCoreConn)
	if err := c.dial("ws://"+n.Client, c.handle); err != nil {
		return nil, err
	}
	return c, c.call([]byte("CONNECT {\"verbose\":true}\r\n")) // verbose: +OK is the ack
}

type natsCoreConn struct {
	wsClient
	partial []byte // an operation may span WebSocket messages
}

func (c *natsCoreConn) Publish(payload []byte, done func(error)) {
	c.send(fmt.Appendf(nil, "PUB "+channel+" %d\r\n%s\r\n", len(payload), payload), done)
}

func (c *natsCoreConn) Subscribe(deliver func([]byte)) error {
	c.deliver = deliver
	return c.call([]byte("SUB " + channel + " 1\r\n"))
}

func (c *natsCoreConn) handle(b []byte) {
	if len(c.partial) > 0 {
		b = append(c.partial, b...)
	}
operations:
	for {
		line, rest, ok := bytes.Cut(b, []byte("\r\n"))
		if !ok {
			break
		}
		switch {
		case bytes.HasPrefix(line, []byte("MSG ")):
			size, _ := strconv.Atoi(string(line[bytes.LastIndexByte(line, ' ')+1:]))
			if len(rest) < size+2 {
				break operations
			}
			c.deliver(rest[:size])
			rest = rest[size+2:]
		case string(line) == "+OK":
			c.reply(nil)
		case string(line) == "PING":
			c.send([]byte("PONG\r\n"), nil)
		case bytes.HasPrefix(line, []byte("-ERR")):
			c.reply(errRefused)
		}
		b = rest
	}
	c.partial = append(c.partial[:0], b...)
}
