package roster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/groupserver/groupserver/internal/secret"
	"github.com/groupserver/groupserver/internal/wire"
)

// welcome is the answer to a preamble that is accepted.
const welcome = 1

// errNoReply marks a failure that came after the request may have been received.
var errNoReply = errors.New("no reply")

// link is a connection that ends with a context.
type link struct {
	net.Conn
	release func() bool
}

func newLink(ctx context.Context, conn net.Conn) *link {
	return &link{conn, context.AfterFunc(ctx, func() { _ = conn.Close() })}
}

func (l *link) Close() error {
	l.release()
	return l.Conn.Close()
}

// dial returns once the peer has accepted the preamble, which a frozen process never does.
func dial(ctx context.Context, keys *secret.Keyring, addr string, p preamble) (net.Conn, error) {
	deadline := time.Now().Add(greetingTimeout)
	conn, err := (&net.Dialer{Deadline: deadline}).DialContext(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	l := newLink(ctx, keys.Client(conn))
	_ = l.SetDeadline(deadline) // If the connection is closed, the write says so.
	var answer [1]byte
	if _, err = l.Write(p.encode()); err == nil {
		_, err = io.ReadFull(l, answer[:])
	}
	if err != nil || answer[0] != welcome {
		_ = l.Close()
		return nil, refusal(addr, err)
	}
	_ = l.SetDeadline(time.Time{})
	return l, nil
}

// DialTransfer connects to the Transfer of the replica at addr, under TLS if there are keys.
func DialTransfer(ctx context.Context, keys *secret.Keyring, addr string) (net.Conn, error) {
	return dial(ctx, keys, addr, transferPreamble)
}

// DialBackup is DialTransfer for a replica's Backup.
func DialBackup(ctx context.Context, keys *secret.Keyring, addr string) (net.Conn, error) {
	return dial(ctx, keys, addr, backupPreamble)
}

// refusal names the likely cause of a greeting that failed.
func refusal(addr string, err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("%s does not answer as a replica", addr)
	} else if errors.Is(err, secret.ErrMismatch) {
		return fmt.Errorf("%s: %w", addr, err)
	}
	return fmt.Errorf("%s does not answer as a replica, or does not share this one's secret", addr)
}

// call makes one request on a connection of its own.
func call(ctx context.Context, keys *secret.Keyring, addr string, q request) (reply, error) {
	conn, err := dial(ctx, keys, addr, preamble{})
	if err != nil {
		return reply{}, err
	}
	defer conn.Close()
	timeout := callTimeout
	if q.op == opAsk {
		timeout = greetingTimeout
	}
	_ = conn.SetDeadline(time.Now().Add(timeout))
	p, err := exchange(conn, q)
	if err != nil {
		return reply{}, fmt.Errorf("%w from %s: %w", errNoReply, addr, err)
	}
	return p, nil
}

func exchange(conn net.Conn, q request) (reply, error) {
	if err := wire.WriteBlock(conn, q.encode()); err != nil {
		return reply{}, err
	}
	body, err := wire.ReadBlock(conn, maxFrame)
	if err != nil {
		return reply{}, err
	}
	return decodeReply(body)
}

// command is a call whose only good answer is done.
func command(ctx context.Context, keys *secret.Keyring, addr string, q request) error {
	p, err := call(ctx, keys, addr, q)
	if err == nil && p.verdict != done {
		return errors.New(p.reason)
	}
	return err
}
