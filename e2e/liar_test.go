//go:build unix

package e2e

import (
	"bytes"
	"log/slog"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/groupserver/groupserver/gateway"
	"github.com/groupserver/groupserver/grep"
	"github.com/groupserver/groupserver/internal/disk"
	"github.com/groupserver/groupserver/internal/driver"
	"github.com/groupserver/groupserver/internal/hub"
	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/relay"
	"github.com/groupserver/groupserver/internal/service"
	"github.com/groupserver/groupserver/internal/wire"
)

const (
	// lieVariable turns the test's own program into a replica that can lie, as groupserver cannot.
	lieVariable    = "E2E_LIE"
	conscienceLine = "changed my mind"
	alteredLine    = "altered a message"
)

// lie alters a message so that it still decodes. A gateway would pass it on.
type lie func(*hubwire.Message)

func alterAnswers(m *hubwire.Message) {
	if m.Kind == hubwire.KindAnswer && m.Op == hubwire.OpPublish {
		m.Last++
	}
}

func alterEvents(m *hubwire.Message) { m.Event.Data = forge(m.Event.Data) }

func alterHistory(m *hubwire.Message) { m.Events = forge(m.Events) }

var lies = map[string]lie{
	"answers":            alterAnswers,
	"events":             alterEvents,
	"history":            alterHistory,
	"answers and events": func(m *hubwire.Message) { alterAnswers(m); alterEvents(m) },
}

func forge(data []byte) []byte { return bytes.ReplaceAll(data, []byte("number"), []byte("forged")) }

// conscience lasts across a replica's repairs.
type conscience struct {
	lie    lie
	lying  atomic.Bool
	logger *slog.Logger
}

// heed starts to lie at SIGUSR1, and stops at SIGUSR2.
func (c *conscience) heed(signals <-chan os.Signal) {
	for s := range signals {
		c.lying.Store(s == syscall.SIGUSR1)
		c.logger.Info(conscienceLine, "lying", c.lying.Load())
	}
}

// lyingHub is the built-in service, with all its optional interfaces, and output that may be altered.
type lyingHub struct {
	*hub.Hub
	conscience *conscience
}

var _ interface {
	service.Observer
	service.FileKeeper
} = lyingHub{}

func (h lyingHub) Apply(req service.Request, out service.Output) error {
	return h.Hub.Apply(req, lyingOutput{out, h.conscience})
}

func (h lyingHub) Observe(notice service.Notice, out service.Output) error {
	return h.Hub.Observe(notice, lyingOutput{out, h.conscience})
}

type lyingOutput struct {
	service.Output
	conscience *conscience
}

func (o lyingOutput) Reply(data []byte) { o.Output.Reply(o.conscience.tell(data)) }

func (o lyingOutput) Send(to service.SenderID, data []byte) {
	o.Output.Send(to, o.conscience.tell(data))
}

func (c *conscience) tell(truth []byte) []byte {
	if !c.lying.Load() || relay.IsRequest(truth) { // The tree's messages carry its requests' mark, and are no hubwire.
		return truth
	}
	var m hubwire.Message
	if err := m.Decode(truth); err != nil {
		panic(err)
	}
	c.lie(&m)
	told := m.Append(nil)
	if !bytes.Equal(told, truth) {
		c.logger.Info(alteredLine)
	}
	return told
}

// serveLiar runs a replica with its gateway until it is killed. It takes NAME DIR LISTEN PEER=ADDR...
// With no DIR it runs only a gateway, which prefers that replica's output.
func serveLiar(alter lie, args []string) error {
	name, dir, listen := args[0], args[1], args[2]
	var peers []grep.Peer
	for _, entry := range args[3:] {
		peer, addr, _ := strings.Cut(entry, "=")
		peers = append(peers, grep.Peer{Name: peer, Addr: addr})
	}
	c := &conscience{lie: alter, logger: slog.New(slog.NewTextHandler(os.Stderr, nil))}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1, syscall.SIGUSR2)
	go c.heed(signals)

	if dir != "" {
		host := func(_ wire.GroupID, files disk.FS) service.Service { return lyingHub{hub.New(files, hub.Options{}), c} }
		if _, err := driver.Start(driver.Config{Name: name, Peers: driver.Peers(peers), Dir: dir, Logger: c.logger, Host: host}); err != nil {
			return err
		}
	}
	handler, err := gateway.New(gateway.Config{Group: grep.ClientConfig{Peers: peers, Home: name, Logger: c.logger}, Logger: c.logger})
	if err != nil {
		return err
	}
	return http.ListenAndServe(listen, handler)
}
