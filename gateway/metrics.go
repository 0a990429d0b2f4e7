package gateway

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/groupserver/groupserver/internal/edge"
	"github.com/groupserver/groupserver/internal/frame"
	"github.com/groupserver/groupserver/internal/version"
)

// No label has text from a client: each is a replica's name, the version, or one of a fixed set. docs/monitoring.md lists them.

const metricPrefix = "groupserver_"

var replicaStates = []string{"active", "recovering", "faulty", "down"}

func newRefusals() *prometheus.CounterVec {
	return prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: metricPrefix + "http_refusals_total", Help: "Handshakes and HTTP requests that were refused.",
	}, []string{"code"})
}

// metricsHandler has a registry of its own, since a process may hold several gateways.
func (g *Gateway) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{g}, g.refusals, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
}

// collector reads the edge's plain counters at each scrape, so that a message pays for no atomic.
type collector struct{ *Gateway }

// Describe lists nothing, since which metrics there are depends on the link.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(metrics chan<- prometheus.Metric) {
	out := samples(metrics)
	out.gauge("build_info", "The version of groupserver that this gateway runs.", 1, "version", version.String())
	out.counter("registrations_total", "Identities that this gateway has had in the group. Each starts its other counters anew.", c.identities.Load())
	var s status
	var own edge.Status
	if l := c.link.Load(); l != nil {
		s, own = l.survey()
	}
	out.group(&s)
	out.clients(&own)
	out.relay(&own)
	out.causal(&own)
}

type samples chan<- prometheus.Metric

// add takes labels as names and values in turn.
func (out samples) add(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for i := 0; i < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	desc := prometheus.NewDesc(metricPrefix+name, help, names, nil)
	metric, err := prometheus.NewConstMetric(desc, kind, value, values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	out <- metric
}

func (out samples) counter(name, help string, value uint64, labels ...string) {
	out.add(prometheus.CounterValue, name, help, float64(value), labels)
}

func (out samples) gauge(name, help string, value int, labels ...string) {
	out.add(prometheus.GaugeValue, name, help, float64(value), labels)
}

func (out samples) flag(name, help string, set bool, labels ...string) {
	value := 0
	if set {
		value = 1
	}
	out.gauge(name, help, value, labels...)
}

func (out samples) group(s *status) {
	out.flag("serving", "Whether this gateway is in touch with a working majority.", s.Serving)
	out.gauge("view_epoch", "The epoch of the view, which rises with each view change.", int(s.View.Epoch))
	out.gauge("view_members", "Replicas in the view.", len(s.View.Members))
	out.gauge("replicas", "Replicas in the roster.", len(s.Replicas))
	for _, r := range s.Replicas {
		for _, state := range replicaStates {
			out.flag("replica_state", "Whether the replica is in this state.", r.State == state, "replica", r.Name, "state", state)
		}
		lag := (time.Duration(r.LagMillis) * time.Millisecond).Seconds()
		out.add(prometheus.GaugeValue, "replica_lag_seconds", "For how long the replica's log has lacked something that is committed.", lag, []string{"replica", r.Name})
		out.flag("replica_verified", "Whether the replica's state equalled the majority's when last compared.", r.Verified, "replica", r.Name)
		out.counter("replica_dropped_datagrams_total", "Malformed and foreign datagrams that the replica has received.", r.Dropped, "replica", r.Name)
		var faults uint64
		if d := r.Diagnosis; d != nil {
			faults = d.Count
			out.gauge("replica_last_diagnosis", "The replica's last diagnosis, which stays after the repair.", 1, "replica", r.Name, "reason", d.Reason)
		}
		out.counter("replica_diagnoses_total", "Times that the replica was found faulty.", faults, "replica", r.Name)
	}
}

func (out samples) clients(s *edge.Status) {
	out.gauge("connections", "Sockets, streams of events and POSTs under way.", s.Connections)
	out.gauge("subscriptions", "Subscriptions of this gateway's clients.", s.Subscriptions)
	out.gauge("backlog_bytes", "Requests that wait for their answers.", s.BacklogBytes)
	out.gauge("cache_bytes", "Recent events that are held for subscribers.", s.CacheBytes)
	out.counter("deliveries_total", "Events given to clients, once for each subscriber.", s.Deliveries)
	for op, count := range s.Requests {
		out.counter("requests_total", "Requests of clients, on any carrier.", count, "op", frame.Op(op).String())
	}
	for code, count := range s.Errors {
		out.counter("errors_total", "Errors that clients were answered with.", count, "code", code)
	}
	buckets, total := map[float64]uint64{}, uint64(0)
	for i, count := range s.PublishTimes {
		if total += count; i < len(s.PublishTimes)-1 {
			buckets[(edge.PublishBucket << i).Seconds()] = total
		}
	}
	desc := prometheus.NewDesc(metricPrefix+"publish_duration_seconds", "From taking a publish to the group's ok.", nil, nil)
	out <- prometheus.MustNewConstHistogram(desc, total, s.PublishTime.Seconds(), buckets)
}

func (out samples) relay(s *edge.Status) {
	tree, node := &s.Tree, &s.Relay
	out.gauge("tree_epoch", "Plans that the relay tree has had.", int(tree.Epoch))
	out.gauge("tree_members", "Gateways in the relay tree.", tree.Members)
	out.gauge("tree_relays", "Members that have children.", tree.Relays)
	out.gauge("tree_followers", "Members that take events from the tree, and not from the group.", tree.Followers)
	out.gauge("tree_on_probation", "Members that were late or dropped out, and have yet to prove steady.", tree.Shaky)
	out.gauge("tree_down", "Members that the tree has lost.", tree.Down)
	out.gauge("tree_steps", "Sends in a row that bring an event from the root to all.", tree.Steps)
	out.gauge("tree_unconfirmed_bytes", "Events that some member may still lack.", tree.Unconfirmed)
	for _, role := range roles {
		out.flag("relay_role", "Whether this gateway has this place in the tree.", role == roleOf(s), "role", role)
	}
	out.flag("relay_following", "Whether this gateway takes events from the tree.", node.Following)
	out.gauge("relay_children", "Gateways that this one feeds.", node.Children)
	out.gauge("relay_late_children", "Those of them that are late.", node.LateChildren)
	out.gauge("relay_retained_bytes", "Events that this gateway holds for the tree.", node.Retained)
	out.gauge("relay_waiting_bytes", "Messages from the group that wait for earlier events in the tree.", node.Waiting)
	out.counter("relay_delivered_total", "Messages that came through the tree.", node.Delivered)
	out.counter("relay_missed_total", "Holes that this gateway had to read from the group.", node.Missed)
	out.counter("relay_damaged_total", "Events that failed their checksum, and were fetched again.", node.Damaged)
	out.counter("relay_rejected_datagrams_total", "Datagrams of the tree that were malformed, or meant for another.", node.Rejected)
	out.counter("relay_late_total", "Times that a child fell late.", node.Late)
	out.counter("relay_sent_bytes_total", "Datagrams that this gateway has sent for the tree.", node.SentBytes)
}

func (out samples) causal(s *edge.Status) {
	c := &s.Causal
	out.gauge("causal_gateways", "Gateways that take part in causal channels, or 0 if this one does not.", c.Gateways)
	out.gauge("causal_stalled_gateways", "Those that have long confirmed nothing of this gateway's events.", c.Stalled)
	out.gauge("causal_held_events", "Events in the hold-back queue.", c.HeldEvents)
	out.gauge("causal_held_bytes", "The size of the hold-back queue.", c.HeldBytes)
	out.gauge("causal_retained_bytes", "Delivered events that are kept for other gateways.", c.RetainedBytes)
	out.gauge("causal_unconfirmed_bytes", "This gateway's events that another may still lack.", c.UnstableBytes)
	out.counter("causal_published_total", "Causal events that this gateway's clients have published.", c.Published)
	out.counter("causal_delivered_total", "Causal events that have come into order here.", c.Delivered)
	out.counter("causal_held_back_total", "Events that had to wait for another gateway's.", c.HeldBack)
	out.counter("causal_resends_total", "Events that were dropped as resends.", c.Resends)
	out.counter("causal_gaps_total", "Times that events may have been lost for good.", c.Gaps)
	out.counter("causal_repairs_total", "Requests for missing events.", c.Repairs)
	out.counter("causal_rejected_datagrams_total", "Causal datagrams that were malformed, or meant for another.", c.Refused)
}
