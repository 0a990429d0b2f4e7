package causal

import (
	"fmt"
	"testing"
	"time"
)

// Every gateway is in the clock, and all run in this process: the time is that of all together.
func BenchmarkEventReachesAll(b *testing.B) {
	for _, size := range []int{3, 32, 256} {
		b.Run(fmt.Sprint(size, " gateways"), func(b *testing.B) {
			c, g := newCluster(b, size)
			for _, each := range g {
				each.say("hello")
			}
			c.run(3 * time.Second)
			c.expectAtRest()
			c.sent = 0
			start, body := g[0].own.end(), string(make([]byte, 128))
			for b.Loop() {
				g[0].say(body)
				c.run(stepTime)
				for _, each := range g {
					each.heard = each.heard[:0]
				}
			}
			b.ReportMetric(float64(c.sent)/float64(b.N*(size-1)), "datagrams/peer")
			b.ReportMetric(float64(g[0].own.end()-start)/float64(b.N), "stream-bytes/event")
		})
	}
}
