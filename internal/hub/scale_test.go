package hub

import (
	"fmt"
	"testing"
	"time"

	"github.com/groupserver/groupserver/internal/hubwire"
	"github.com/groupserver/groupserver/internal/service"
)

// BenchmarkScale has that many channels and names, a timer running for each, and a pattern for each hundred channels.
func BenchmarkScale(b *testing.B) {
	for _, size := range []int{10_000, 100_000} {
		r := newRig(b, Options{})
		c := r.open(1, "s")
		names := make([][]byte, size)
		for i := range names {
			name := fmt.Sprintf("n%d.%d", i/100, i)
			names[i] = []byte(name)
			c.create(name, hubwire.Settings{MaxEvents: 1, MaxAge: hourMillis})
			c.do(hubwire.OpPublish, name, hubwire.Request{Data: []byte("1"), TTL: hourMillis})
			c.name(hubwire.OpBind, name)
			c.send(hubwire.OpSubscribe, fmt.Sprintf("n%d.*", i/100))
			clear(r.sent)
		}
		var request []byte
		apply := func(q hubwire.Request) {
			r.moment.Pos++
			q.Handle, q.Fence = c.Handle, c.Fence
			request = q.Append(request[:0])
			r.must(r.Apply(service.Request{Moment: r.moment, Sender: 1, Data: request}, discard{}))
		}
		run := func(name string, step func(name []byte)) {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					step(names[i*7919%size])
				}
			})
		}
		data := make([]byte, 128)
		run("publish", func(name []byte) { apply(hubwire.Request{Op: hubwire.OpPublish, Channel: name, Data: data}) })
		run("lookup", func(name []byte) { apply(hubwire.Request{Op: hubwire.OpLookup, Name: name}) })
		// Each tick expires one event, whose publish is part of the cost.
		run("tick", func(name []byte) {
			apply(hubwire.Request{Op: hubwire.OpPublish, Channel: name, Data: data, TTL: 1})
			r.moment.Pos++
			r.moment.Time, r.moment.Elapsed = r.moment.Time.Add(time.Millisecond), r.Due()
			r.must(r.Observe(service.Notice{Moment: r.moment, Kind: service.Tick}, discard{}))
		})
	}
}
