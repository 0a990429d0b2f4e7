package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/groupserver/groupserver/client"
)

var (
	scaleEvents  = flag.Uint64("scale", 0, "run TestScale with this many events of 128 bytes")
	retentionMiB = flag.Uint64("retention", 0, "run TestRetention, publishing this many MiB to a channel that keeps 16")
)

const (
	scaleChannel = "scale"
	stretches    = 10
	pumps        = 4
	mostMemory   = 256e6
)

func payload(size int) []byte { return []byte(`"` + strings.Repeat("x", size-2) + `"`) }

// pump publishes as fast as the group takes it, and returns the rate.
func (g *group) pump(count uint64, data []byte) (perSecond float64) {
	g.t.Helper()
	results, began := make(chan error, pumps), time.Now()
	for i := range uint64(pumps) {
		client := dial(g.t, &g.front)
		defer client.Close()
		go func() { results <- g.pumpThrough(client, (count+i)/pumps, data) }()
	}
	for range pumps {
		must(g.t, <-results)
	}
	return float64(count) / time.Since(began).Seconds()
}

func (g *group) pumpThrough(c *client.Client, count uint64, data json.RawMessage) error {
	const underWay = 1000
	var window []*client.Pending
	for count > 0 || len(window) > 0 {
		for ; count > 0 && len(window) < underWay; count-- {
			call, err := c.PublishAsync(g.t.Context(), client.Message{Channel: scaleChannel, Data: data})
			if err != nil {
				return err
			}
			window = append(window, call)
		}
		if _, err := window[0].Wait(g.t.Context()); err != nil {
			return err
		}
		window = window[1:]
	}
	return nil
}

// reportMemory gives the peak of each replica's latest run, with the gateway that it has inside.
func (g *group) reportMemory(when string) {
	g.t.Helper()
	for _, r := range g.replicas {
		_, rest, _ := bytes.Cut(readFile(g.t, "/proc", strconv.Itoa(r.cmd.Process.Pid), "status"), []byte("VmHWM:"))
		var kibibytes float64
		_, err := fmt.Sscan(string(rest), &kibibytes)
		must(g.t, err)
		g.t.Logf("peak RSS of %s %s: %.0f MB", r.name, when, kibibytes*1024/1e6)
		if kibibytes*1024 > mostMemory {
			g.t.Errorf("that is over %.0f MB", mostMemory/1e6)
		}
	}
}

// diskUse returns the MiB in a replica's files.
func (g *group) diskUse(r *replica) int64 {
	var total int64
	must(g.t, filepath.Walk(r.dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			total += info.Size()
		} else if !errors.Is(err, fs.ErrNotExist) { // The replica deletes files meanwhile.
			return err
		}
		return nil
	}))
	return total >> 20
}

// firstAfter returns the channel's last offset, and the first event or gap behind an offset.
func (g *group) firstAfter(offset uint64) (last uint64, first client.Event, gap *client.GapError) {
	g.t.Helper()
	c, ctx := dial(g.t, &g.front), patient(g.t)
	defer c.Close()
	events, err := c.Subscribe(ctx, client.Selection{Channel: scaleChannel, After: &offset})
	must(g.t, err)
	if first, err = events.Next(ctx); !errors.As(err, &gap) {
		must(g.t, err)
	}
	return events.Head(), first, gap
}

func TestScale(t *testing.T) {
	if *scaleEvents < stretches {
		t.Skip("a measurement; ask for it with -scale 1000000")
	}
	g := startGroup(t, 3, onLoopback(localhost))
	openSocket(t, &g.front).succeed(fmt.Sprintf(`{"op":"channel.create","id":1,"channel":%q,"max_events":%d}`, scaleChannel, *scaleEvents))
	data := payload(128)
	var rates []float64
	for i := range uint64(stretches) {
		rates = append(rates, g.pump((*scaleEvents+i)/stretches, data))
	}
	t.Logf("publishes a second: %.0f over the first tenth, %.0f over the last; each tenth: %.0f", rates[0], rates[stretches-1], rates)
	t.Logf("%d events take %d MiB on a", *scaleEvents, g.diskUse(g.replicas[0]))
	g.reportMemory("while publishing")

	g.awaitWhole()
	for _, r := range g.replicas {
		g.kill(r)
		g.awaitOut(r)
		began := time.Now()
		g.serve(r)
		g.awaitWhole()
		t.Logf("%s is active %v after its restart", r.name, time.Since(began).Round(time.Millisecond))
	}
	g.kill(g.replicas...)
	began := time.Now()
	g.serve(g.replicas...)
	g.awaitHTTP(&g.replicas[0].node, "/healthz", http.StatusOK)
	openSocket(t, &g.replicas[0].node).succeed(`{"op":"ping","id":1}`)
	t.Logf("the group answers %v after a restart of all", time.Since(began).Round(time.Millisecond))

	for i := range uint64(stretches + 1) {
		after := (*scaleEvents - 1) * i / stretches
		if last, event, _ := g.firstAfter(after); last != *scaleEvents || event.Offset != after+1 || !bytes.Equal(event.Data.Bytes, data) {
			t.Fatalf("behind offset %d of %d comes %s", after, last, event)
		}
	}
	g.reportMemory("while restarting and reading")
}

func TestRetention(t *testing.T) {
	const (
		keptMiB, eventSize = 16, 1 << 10
		// Twice what is kept, the event store's slack, and two snapshots' worth of log and events.
		ceilingMiB = 2*keptMiB + 50 + 3*32 + 2*16
		stepMiB    = 8
	)
	if *retentionMiB < stepMiB*stretches {
		t.Skip("a measurement; ask for it with -retention 2000")
	}
	g := startGroup(t, 3, onLoopback(localhost))
	openSocket(t, &g.front).succeed(fmt.Sprintf(`{"op":"channel.create","id":1,"channel":%q,"max_bytes":%d}`, scaleChannel, keptMiB<<20))
	var published uint64
	for i := range uint64(stretches) {
		var peak int64
		for ; published < *retentionMiB*(i+1)/stretches; published += stepMiB {
			g.pump(stepMiB<<20/eventSize, payload(eventSize))
			for _, r := range g.replicas {
				peak = max(peak, g.diskUse(r))
			}
		}
		t.Logf("up to %5d MiB published, a replica's files took at most %d MiB", published, peak)
		if peak > ceilingMiB {
			t.Errorf("that is over %d MiB", ceilingMiB)
		}
	}
	if last, first, gap := g.firstAfter(0); gap == nil || last != published<<20/eventSize {
		t.Errorf("the channel ends at %d and starts with %.200s; want a gap, and every publish counted", last, first)
	}
}
