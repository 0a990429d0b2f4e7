package main

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"sync"

	"github.com/gorilla/websocket"
)

// A request begins with one of these. The last two end where the payload's base64 goes.
const (
	subscribeHead = `{"op":"subscribe","channel":"` + channel + `"`
	replayHead    = subscribeHead + `,"after":0`
	lingerHead    = `{"op":"subscribe","channel":"quiet"`
	publishHead   = `{"op":"publish","channel":"` + channel + `","data64":`
	callHead      = `{"op":"call","service":"` + serviceName + `","data":`
)

// groupConn is a client of groupserver that is as light as those of the other peers.
// It has a session, so every publish takes effect once. Answers may come in any order.
type groupConn struct {
	wsClient
	head string // of what Publish sends

	sending sync.Mutex
	lastID  uint64
	frame   []byte

	answers  sync.Mutex
	waiting  map[uint64]func(error)
	answered uint64 // every id up to this one has its answer
	payload  []byte
}

func dialGroup(addr, agent, token string, calls bool) (conn, error) {
	c := &groupConn{head: publishHead, waiting: map[uint64]func(error){}}
	if calls {
		c.head = callHead
	}
	if err := c.dial("ws://"+addr+"/v1/ws", func(frame []byte) { scanFrames(frame, c.dispatch) }); err != nil {
		return nil, err
	}
	hello := fmt.Appendf(nil, `{"op":"hello","agent":%q,"batch":true`, agent)
	if token != "" {
		hello = fmt.Appendf(hello, `,"token":%q`, token)
	}
	err := await(func(done func(error)) {
		c.expect(0, done) // A welcome carries no id.
		c.write(append(hello, '}'))
	})
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *groupConn) Publish(payload []byte, done func(error)) { c.request(c.head, payload, done) }

func (c *groupConn) Subscribe(deliver func([]byte)) error { return c.subscribe(subscribeHead, deliver) }
func (c *groupConn) Replay(deliver func([]byte)) error    { return c.subscribe(replayHead, deliver) }
func (c *groupConn) Linger() error                        { return c.subscribe(lingerHead, func([]byte) {}) }

func (c *groupConn) subscribe(head string, deliver func([]byte)) error {
	c.deliver = deliver
	return await(func(done func(error)) { c.request(head, nil, done) })
}

func (c *groupConn) request(head string, payload []byte, done func(error)) {
	c.sending.Lock()
	defer c.sending.Unlock()
	c.lastID++
	answered := c.expect(c.lastID, done)
	c.frame = append(c.frame[:0], head...)
	if payload != nil {
		c.frame = append(base64.StdEncoding.AppendEncode(append(c.frame, '"'), payload), '"')
	}
	c.frame = strconv.AppendUint(append(c.frame, `,"id":`...), c.lastID, 10)
	c.frame = strconv.AppendUint(append(c.frame, `,"answered":`...), answered, 10)
	c.frame = append(c.frame, '}')
	c.write(c.frame)
}

func (c *groupConn) write(frame []byte) {
	_ = c.ws.WriteMessage(websocket.TextMessage, frame) // A dead socket shows as missing answers.
}

func (c *groupConn) expect(id uint64, done func(error)) (answered uint64) {
	c.answers.Lock()
	defer c.answers.Unlock()
	c.waiting[id] = done
	for c.answered+1 < id && c.waiting[c.answered+1] == nil {
		c.answered++
	}
	return c.answered
}

func (c *groupConn) dispatch(f groupFrame) {
	switch string(f.op) {
	case "event":
		c.payload, _ = base64.StdEncoding.AppendDecode(c.payload[:0], f.data64)
		c.deliver(c.payload)
	case "ok", "welcome":
		c.settle(f.id, nil)
	case "error":
		c.settle(f.id, fmt.Errorf("%w: %s", errRefused, f.message))
	}
}

func (c *groupConn) settle(digits []byte, err error) {
	id, _ := strconv.ParseUint(string(digits), 10, 64)
	c.answers.Lock()
	done := c.waiting[id]
	delete(c.waiting, id)
	c.answers.Unlock()
	if done != nil {
		done(err)
	}
}
