//go:build unix

package e2e

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gorilla/websocket"

	"github.com/groupserver/groupserver/client"
)

const readerPace = 100 * time.Millisecond

// startReaders keeps asking each gateway for the last offset. A reader never
// moves to another, so it is there to hear a minority give a stale answer.
func (l *ledger) startReaders() {
	for _, n := range l.group.gateways() {
		at := &node{listen: n.listen, group: n.group} // A copy, as the test restarts n.
		l.spawn("reader at "+n.name, func(ctx context.Context) (err error) {
			for err == nil && l.rest(readerPace) {
				err = l.readAt(ctx, at)
			}
			return err
		})
	}
}

// readAt reads until the connection fails, which is no error.
func (l *ledger) readAt(ctx context.Context, n *node) error {
	retired := n.group.watchFirstSecret()
	conn, err := n.connect(ctx)
	if err != nil {
		return nil
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	for id := uint64(1); l.rest(readerPace); id += 2 {
		op := l.timeline.begin(reading)
		answer, err := askLastOffset(conn, id)
		if err == nil && answer.Op == "ok" {
			l.timeline.end(op, answer.Offset)
			continue
		}
		l.timeline.abandon(op)
		if answer.Code == "unauthorized" && answer.ID == 0 && retired() {
			return nil
		}
		return unless(err != nil || answer.Code == "timeout" || answer.Code == "unavailable", "subscribe got %+v", answer)
	}
	return nil
}

func askLastOffset(conn *websocket.Conn, id uint64) (answer reply, err error) {
	const frame = `[{"op":"subscribe","id":%d,"channel":%q},{"op":"unsubscribe","id":%d,"channel":%[2]q}]`
	err = conn.WriteMessage(websocket.TextMessage, fmt.Appendf(nil, frame, id, ledgerChannel, id+1))
	for err == nil && answer.ID != id && (answer.Op != "error" || answer.Code == outageCode) {
		answer = reply{}
		err = conn.ReadJSON(&answer)
	}
	return answer, err
}

// readHistory passes on all that a channel holds, and returns its last offset.
func readHistory(t *testing.T, n *node, channel string, take func(client.Event) error) uint64 {
	t.Helper()
	c := dial(t, n)
	defer c.Close()
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	watchdog := time.AfterFunc(patience, giveUp)
	defer watchdog.Stop()
	events, err := c.Subscribe(ctx, client.Selection{Channel: channel, After: new(uint64(0))})
	must(t, err)
	last := events.Head()
	for i := range last {
		watchdog.Reset(patience)
		event, err := events.Next(ctx)
		if err == nil {
			err = take(event)
		}
		if err != nil {
			t.Fatalf("event %d of %d in %s, at %s: %v", i+1, last, channel, n.name, err)
		}
	}
	return last
}

func history(t *testing.T, n *node, channel string) (events []client.Event) {
	t.Helper()
	readHistory(t, n, channel, func(event client.Event) error {
		events = append(events, event)
		return nil
	})
	return events
}
