package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/sender"
	"github.com/groupserver/groupserver/internal/side"
	"github.com/groupserver/groupserver/internal/timing"
	"github.com/groupserver/groupserver/internal/wire"
)

// gateway drives an edge and a sender as package gateway does.
type gateway struct {
	*host
	sender      *sender.Sender
	edge        *edge.Edge
	connections []*connection
	introduced  bool
	peersDue    time.Duration
	datagrams   side.Batch
}

// client is the other end of a connection.
type client interface {
	// onText takes a frame, which may come from a connection that it has given up.
	onText(c *connection, text []byte)
}

// connection is a client's socket. What is on its way when it breaks is lost.
type connection struct {
	gateway *gateway
	client  client
	conn    *edge.Conn
	unread  []frame.Request
	writing bool
	broken  bool
}

const socketDelay = 200 * time.Microsecond

func (w *world) addGateway() *gateway {
	g := &gateway{host: w.net.addHost(fmt.Sprint("gateway", len(w.gateways)))}
	g.receive = g.onDatagrams
	w.gateways = append(w.gateways, g)
	g.start()
	return g
}

func (g *gateway) start() {
	if !g.up {
		g.boot()
		g.dial()
	}
}

// dial takes a new identity.
func (g *gateway) dial() {
	w := g.world
	g.sender = g.newSender(pick(w, "", pick(w, w.replicas...).name))
	g.introduced, g.peersDue = false, timing.Never
	g.edge = edge.New(edge.Config{UnixMillis: g.wall, Random: func(b []byte) {
		for i := range b {
			b[i] = byte(w.random.Uint32())
		}
	}})
	g.advance()
}

func (g *gateway) kill() {
	g.world.note("%s is killed", g.name)
	g.die()
	g.dropConnections()
}

func (g *gateway) dropConnections() {
	for _, c := range g.connections {
		c.broken = true
	}
	g.connections = nil
}

func (g *gateway) onDatagrams(batch []datagram) {
	for _, d := range batch {
		if wire.IsDatagram(d.data) {
			g.sender.Receive(g.now(), d.from, d.data)
		} else {
			g.check(g.edge.ReceiveDatagram(g.now(), d.from, d.data))
		}
	}
	for _, m := range g.sender.Take() {
		g.check(g.edge.Receive(m.Data))
	}
	g.advance()
}

func (g *gateway) check(err error) {
	if err != nil {
		g.world.fail("vote", "%s got output that makes no sense: %v", g.name, err)
	}
}

func (g *gateway) advance() {
	if g.sender.Expired() {
		g.world.note("%s has lost its lease", g.name)
		g.dropConnections()
		g.dial()
		return
	}
	g.edge.Tick(g.now())
	if group, id := g.sender.Identity(); id != 0 && !g.introduced {
		g.introduced = true
		g.edge.Introduce(side.Identity{Group: group, ID: id, Addr: g.addr}, g.name)
	}
	for again := true; again; again = g.edge.Stirred() {
		if g.edge.Stirred() || g.now() >= g.peersDue {
			g.peersDue = g.edge.Advance(g.now(), &g.datagrams)
			for to, data := range g.datagrams.All() {
				g.Queue(to, data)
			}
		}
		for conn := range g.edge.Woken() {
			conn.Owner.(*connection).serve()
		}
	}
	if g.introduced && !g.sender.Full() {
		var batch edge.Requests
		g.edge.TakeRequests(&batch)
		for _, request := range batch.AppendTo(nil) {
			g.sender.Send(request)
		}
	}
	g.sender.Advance(g.now())
	g.wakeBy(min(g.sender.Deadline(), g.peersDue), g.advance)
}

func (g *gateway) accept(from client) *connection {
	c := &connection{gateway: g, client: from, broken: !g.up}
	if g.up {
		c.conn = g.edge.Open(c)
		g.connections = append(g.connections, c)
	}
	return c
}

// write is the client's side of the socket.
func (c *connection) write(text []byte) {
	g := c.gateway
	if c.broken {
		return
	}
	var parser frame.Parser
	parser.Start(text)
	for r := new(frame.Request); parser.Next(r); {
		c.unread = append(c.unread, *r)
	}
	g.after(socketDelay, func() {
		c.serve()
		g.advance()
	})
}

// serve moves what it can between the socket and the edge.
func (c *connection) serve() {
	g := c.gateway
	for !c.broken && len(c.unread) > 0 && g.edge.Submit(g.now(), c.conn, &c.unread[0]) {
		c.unread = c.unread[1:]
	}
	if c.broken || c.writing {
		return
	}
	out := g.edge.Pull(c.conn)
	if out == nil {
		return
	}
	c.writing = true
	g.after(socketDelay, func() {
		defer out.Release()
		for text := range out.Frames() {
			if !c.broken {
				c.client.onText(c, text)
			}
		}
		if c.writing = false; out.Last {
			c.close()
		}
		c.serve()
		g.advance()
	})
}

// abandon is the client giving up. The gateway may notice much later, with requests still on their way.
func (c *connection) abandon() {
	if c != nil && !c.broken {
		g := c.gateway
		g.after(g.world.upTo(pick(g.world, 0, 2*time.Second)), func() {
			c.close()
			g.advance()
		})
	}
}

// close is the gateway finding that the socket is gone.
func (c *connection) close() {
	if g := c.gateway; !c.broken {
		c.broken = true
		g.edge.Close(c.conn)
		g.connections = slices.DeleteFunc(g.connections, func(other *connection) bool { return other == c })
	}
}
