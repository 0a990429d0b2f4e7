package main

import (
	"errors"
	"sync/atomic"
	"time"
)

// wireBytes counts what a lone gateway sends to its group for each acknowledged message.
func wireBytes(c *cluster, p params) (metrics, error) {
	g, ok := c.peer.(*groupServer)
	if !ok || !g.lone || g.goClient == "udp" {
		return nil, errors.New("this needs a lone gateway with WebSocket clients, such as groupserver-lone-multicast")
	}
	if err := retry(func() error { return g.checkWhole(c.nodes) }); err != nil {
		return nil, err
	}
	port, err := udpPortOf(c.pids()[len(c.nodes)])
	if err != nil {
		return nil, err
	}
	sent, err := startCapture(port)
	if err != nil {
		return nil, err
	}
	defer sent.close()
	var acked atomic.Int64
	l, err := startLoad(c, p, func(time.Duration) { acked.Add(1) })
	if err != nil {
		return nil, err
	}
	defer l.stop()

	time.Sleep(p.Warmup)
	messages, multicast, unicast := acked.Load(), sent.multicast.Load(), sent.unicast.Load()
	m, seconds := observe(c.pids(), p.Measure)
	messages, multicast, unicast = acked.Load()-messages, sent.multicast.Load()-multicast, sent.unicast.Load()-unicast
	if err := sent.checkComplete(); err != nil {
		return nil, err
	}
	if messages == 0 || multicast+unicast < messages*int64(p.Size) {
		return nil, errors.New("no message completed, or the capture saw less than their payloads")
	}
	m["msgs_per_s"] = float64(messages) / seconds
	m["bytes_per_msg"] = float64(multicast+unicast) / float64(messages)
	m["unicast_bytes_per_msg"] = float64(unicast) / float64(messages)
	m["errors"] = float64(l.failures.Load())
	return m, nil
}
