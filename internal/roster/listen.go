package roster

import (
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/groupserver/groupserver/internal/wire"
)

// pool bounds one kind of accepted connection. Closing the oldest, not refusing the newest,
// keeps silent connections from locking peers out.
type pool struct {
	mu    sync.Mutex
	conns []*pooled
}

type pooled struct {
	net.Conn
	pool *pool
}

func (p *pool) add(conn net.Conn) *pooled {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.conns) == maxConnections {
		_ = p.conns[0].Conn.Close()
		p.conns = slices.Delete(p.conns, 0, 1)
	}
	entry := &pooled{conn, p}
	p.conns = append(p.conns, entry)
	return entry
}

func (c *pooled) leave() {
	c.pool.mu.Lock()
	defer c.pool.mu.Unlock()
	c.pool.conns = slices.DeleteFunc(c.pool.conns, func(other *pooled) bool { return other == c })
}

func (c *pooled) Close() error {
	c.leave()
	return c.Conn.Close()
}

func (k *Keeper) listen() {
	for {
		conn, err := k.config.Listener.Accept()
		if err == nil {
			entry := k.greeting.add(newLink(k.ctx, k.config.Keys.Server(conn)))
			k.tasks.Go(func() { k.greet(entry) })
		} else if errors.Is(err, net.ErrClosed) || !sleep(k.ctx, acceptPause, nil) {
			return
		}
	}
}

// greet reads a connection's preamble and passes it on. Raft's decoder sees only
// connections that name this group and this identity.
func (k *Keeper) greet(entry *pooled) {
	conn := entry.Conn
	_ = conn.SetDeadline(time.Now().Add(greetingTimeout)) // If it is closed, the read says so.
	p, err := readPreamble(conn)
	entry.leave()
	n := k.node.Load()
	switch {
	case err == nil && p == preamble{} && sendWelcome(conn):
		k.serveCall(k.calling.add(conn))
	case err == nil && p == transferPreamble && k.config.Transfer != nil && sendWelcome(conn):
		k.config.Transfer(k.transferring.add(conn))
	case err == nil && p == backupPreamble && k.config.Backup != nil && sendWelcome(conn):
		k.config.Backup(k.ctx, k.calling.add(conn))
	case err == nil && n != nil && p == preamble{n.stream.group, k.config.ID} && sendWelcome(conn):
		_ = conn.SetDeadline(time.Time{})
		n.stream.deliver(k.replicating.add(conn))
	default:
		_ = conn.Close()
	}
}

func readPreamble(conn net.Conn) (preamble, error) {
	var b [preambleLength]byte
	if _, err := io.ReadFull(conn, b[:]); err != nil {
		return preamble{}, err
	}
	return decodePreamble(b[:])
}

func sendWelcome(conn net.Conn) bool {
	_, err := conn.Write([]byte{welcome})
	return err == nil
}

func (k *Keeper) serveCall(conn net.Conn) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(callTimeout))
	body, err := wire.ReadBlock(conn, maxFrame)
	if err != nil {
		return
	}
	if q, err := decodeRequest(body); err == nil {
		_ = wire.WriteBlock(conn, k.answer(q).encode()) // The caller tries again.
	}
}

func (k *Keeper) answer(q request) reply {
	var err error
	switch q.op {
	case opAsk:
		if k.awaits(q.from) {
			k.wake.raise()
		}
		return reply{status: k.status()}
	case opPledge:
		if err = k.givePledge(q.pledge); err == nil {
			k.quicken()
		}
	case opTell:
		err = k.learn(q.lineage, q.from.ID, false)
	case opInvite:
		if err = errors.New("another replica has taken its address"); q.to == k.self() {
			err = k.learn(q.lineage, q.from.ID, true)
		}
	case opAdd, opRemove:
		return k.change(q)
	}
	if err != nil {
		return reply{verdict: refused, reason: err.Error()}
	}
	return reply{}
}

// awaits reports whether a replica that has made itself known is worth a round at once: to
// the founder any other is, and to a leader one that may have been wiped. Nobody else is
// woken, or two replicas would wake each other for ever.
func (k *Keeper) awaits(r wire.Replica) bool {
	if n := k.node.Load(); n != nil {
		return n.State() == raft.Leader && !k.current().lineage.everHad(r.ID)
	}
	return k.isFounder() && r.Name > k.config.Name
}
