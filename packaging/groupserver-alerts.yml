# Example rules for Prometheus. They assume one group for each job.
groups:
  - name: groupserver
    rules:
      - alert: GroupserverGatewayDown
        expr: up{job="groupserver"} == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. Check its process, and whether the scraper's token has expired."
      - alert: GroupserverNotServing
        expr: groupserver_serving == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reaches no working majority, so its clients get no answers. Run groupserver doctor."
      - alert: GroupserverReplicaOut
        expr: max by (job, replica) (groupserver_replica_state{state="active"}) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.replica }} is out of the ring, so the group has less to spare. Read its log."
      - alert: GroupserverReplicaDiagnosed
        expr: max by (job, replica) (increase(groupserver_replica_diagnoses_total[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Replica {{ $labels.replica }} was found faulty. It heals by itself; if this repeats, check its disk, memory and services."
      - alert: GroupserverViewsFlap
        expr: max by (job) (changes(groupserver_view_epoch[10m])) > 6
        labels: {severity: warning}
        annotations:
          summary: "The ring keeps changing. The dashboard gives the causes."
      - alert: GroupserverSlowPublishes
        expr: histogram_quantile(0.99, sum by (job, le) (rate(groupserver_publish_duration_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One publish in a hundred takes over 250 ms. Look for a slow disk or an overload."
      - alert: GroupserverRelayTreeBypassed
        expr: max by (job) (groupserver_tree_members - groupserver_tree_followers) > 0
        for: 10m
        labels: {severity: info}
        annotations:
          summary: "The replicas feed some gateways one by one. Let the gateways reach each other by UDP."
      - alert: GroupserverCausalEventsHeld
        expr: groupserver_causal_held_events > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Causal events at {{ $labels.instance }} wait for one that cannot be had. Check the links between gateways."
      - alert: GroupserverCausalGaps
        expr: increase(groupserver_causal_gaps_total[10m]) > 0
        labels: {severity: info}
        annotations:
          summary: "Subscribers at {{ $labels.instance }} may have lost causal events, and were told so."
