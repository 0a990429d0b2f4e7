package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"slices"
	"sync/atomic"
	"time"

	"github.com/groupserver/groupserver/client"
)

const (
	retentionBytes   = 1_000_000_000
	soakWindowBytes  = 4 * mebibyte // A gateway reads no more of one connection, so more would only wait in the client.
	soakReports      = 20           // for each size
	samplesPerReport = 15
)

// soaker saturates a group, and watches its view and its memory.
type soaker struct {
	*cluster
	group   *groupServer
	epoch   uint64
	metrics metrics
	faults  []error // They fail the run without ending it, so that its report is whole.
}

// soak saturates one group with small messages and then with the largest, for p.Measure each.
func soak(c *cluster, p params) (metrics, error) {
	g, ok := c.peer.(*groupServer)
	if !ok {
		return nil, errors.New("this needs groupserver, whose views it watches")
	}
	s := &soaker{cluster: c, group: g, metrics: metrics{}}
	if err := s.prepare(); err != nil {
		return nil, err
	}
	firstEpoch := s.epoch
	for _, phase := range []struct {
		name string
		size int
	}{{"small", p.Size}, {"large", mebibyte}} {
		p.Size, p.Window = phase.size, max(1, min(p.Window, soakWindowBytes/phase.size))
		if err := s.saturate(phase.name, p); err != nil {
			return nil, errors.Join(append(s.faults, err)...)
		}
	}
	s.metrics["view_changes"] = float64(s.epoch - firstEpoch)
	return s.metrics, errors.Join(s.faults...)
}

func (s *soaker) prepare() error {
	if err := retry(func() error { return s.group.checkWhole(s.nodes) }); err != nil {
		return err
	}
	if err := s.limitChannel(); err != nil {
		return fmt.Errorf("cannot limit the channel: %w", err)
	}
	status, err := s.group.status(s.nodes[0])
	s.epoch = status.View.Epoch
	return err
}

// limitChannel makes the channel anew, since the start-up probe has made it with the default limit.
func (s *soaker) limitChannel() error {
	ctx, cancel := context.WithTimeout(context.Background(), settleTimeout)
	defer cancel()
	agent, token, err := s.group.newAgent()
	if err != nil {
		return err
	}
	c, err := client.Dial(ctx, client.Config{URLs: []string{"ws://" + s.group.gatewayFor(s.nodes[0])}, Agent: agent, Token: token})
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.DeleteChannel(ctx, channel); err != nil {
		return err
	}
	_, err = c.CreateChannel(ctx, channel, client.ChannelSettings{MaxBytes: retentionBytes})
	return err
}

func (s *soaker) saturate(phase string, p params) error {
	var acked atomic.Int64
	l, err := startLoad(s.cluster, p, func(time.Duration) { acked.Add(1) })
	if err != nil {
		return err
	}
	defer l.stop()
	const samples = soakReports * samplesPerReport
	memories, began := make([][]float64, len(s.procs)), time.Now()
	for n := 1; n <= samples; n++ {
		time.Sleep(time.Until(began.Add(p.Measure / samples * time.Duration(n))))
		var latest []float64
		for i, pid := range s.pids() {
			latest = append(latest, memory("RssAnon", pid)/mebibyte)
			memories[i] = append(memories[i], latest[i])
		}
		if n%samplesPerReport != 0 {
			continue
		}
		if err := s.checkView(); err != nil {
			return err
		}
		log.Printf("soak, %d bytes, %4.0f s: %d acked (%.2f GB), %d errors, epoch %d, MiB %.0f", p.Size, time.Since(began).Seconds(),
			acked.Load(), float64(acked.Load())*float64(p.Size)/1e9, l.failures.Load(), s.epoch, latest)
	}
	s.metrics[phase+"_msgs_per_s"] = float64(acked.Load()) / time.Since(began).Seconds()
	s.metrics[phase+"_gb"] = float64(acked.Load()) * float64(p.Size) / 1e9
	s.judgeMemory(phase, memories)
	if err := l.drain(); err != nil {
		return err
	}
	failures := l.failures.Load()
	s.metrics["errors"] += float64(failures)
	if failures > 0 {
		s.faults = append(s.faults, fmt.Errorf("%d %s publishes failed", failures, phase))
	}
	return s.checkView()
}

func (s *soaker) judgeMemory(phase string, memories [][]float64) {
	for i, samples := range memories {
		s.metrics[phase+"_peak_mib"] = max(s.metrics[phase+"_peak_mib"], slices.Max(samples))
		if err := checkLevel(samples); err != nil {
			s.faults = append(s.faults, fmt.Errorf("%s, under %s messages: %w", s.procNames[i], phase, err))
		}
	}
}

// checkView misses no change between two calls, since epochs only rise.
func (s *soaker) checkView() error {
	for _, n := range s.nodes {
		status, err := s.group.status(n)
		if err != nil {
			return err
		}
		if view := status.View; view.Epoch > s.epoch {
			s.faults = append(s.faults, fmt.Errorf("the view changed from epoch %d to %d, with %v (%s)", s.epoch, view.Epoch, view.Members, view.Cause))
			s.epoch = view.Epoch
		}
	}
	return nil
}
