# Example alerting rules, for a scrape job named mcserver. docs/operations.md describes each metric.
# The thresholds are a start: set them to what is normal at your site.
groups:
  - name: mcserver
    rules:
      - alert: MCServerDown
        expr: up{job="mcserver"} == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: MCServerAlertUnanswered
        expr: mcserver_unanswered_alerts > 0 or increase(mcserver_alert_warnings_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "An emergency alert has had no recipient, or no acknowledgement. The console says why."

      - alert: MCServerNotReady
        expr: mcserver_ready == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses every request: it is draining, or has no majority."

      - alert: MCServerCannotStore
        expr: increase(mcserver_store_errors_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has failed to write. Look at its disk and its log."

      # A series appears with its first count, which increase() alone would miss.
      - alert: MCServerFailsRequests
        expr: >-
          increase(mcserver_requests_total{outcome="failed"}[5m]) > 0
          or (mcserver_requests_total{outcome="failed"} unless mcserver_requests_total{outcome="failed"} offset 5m)
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has answered {{ $labels.procedure }} with a 5xx: {{ $labels.reason }}."

      - alert: MCServerRefusesAlerts
        expr: >-
          increase(mcserver_requests_total{outcome="refused", procedure=~".+-alert"}[5m]) > 0
          or (mcserver_requests_total{outcome="refused", procedure=~".+-alert"} unless mcserver_requests_total{outcome="refused"} offset 5m)
        labels: {severity: warning}
        annotations:
          summary: "Someone's {{ $labels.procedure }} was refused: {{ $labels.reason }}. mcserver history says whose."

      - alert: MCServerAlertUndelivered
        expr: mcserver_undelivered_notifications > 0 and mcserver_active_alerts > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "During an alert, {{ $value }} notifications are unacknowledged. The console says whose."

      - alert: MCServerSlowDelivery
        expr: histogram_quantile(0.95, rate(mcserver_last_delivery_seconds_bucket[15m])) > 1
        labels: {severity: warning}
        annotations:
          summary: "Alerts take {{ $value | humanizeDuration }} to reach their last recipient."

      - alert: MCServerSlowDisk
        expr: histogram_quantile(0.95, rate(mcserver_commit_seconds_bucket[15m])) > 0.1
        labels: {severity: warning}
        annotations:
          summary: "Syncing an alert takes {{ $value | humanizeDuration }} on {{ $labels.instance }}."

      - alert: MCServerReloadFailed
        expr: >-
          increase(mcserver_config_reloads_total{outcome="failed"}[15m]) > 0
          or (mcserver_config_reloads_total{outcome="failed"} unless mcserver_config_reloads_total{outcome="failed"} offset 15m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has kept its old configuration, and would not start with the new one."

      - alert: MCServerNodeMissing
        expr: mcserver_cluster_nodes > 0 and mcserver_cluster_nodes < 3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sees {{ $value }} of 3 nodes. The cluster cannot lose another."

      - alert: MCServerCopyBehind
        expr: mcserver_cluster_nodes > 0 and mcserver_store_copies < 3
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Only {{ $value }} of 3 copies of the store are up to date. The cluster cannot lose a node."

      - alert: MCServerNodesDiffer
        expr: mcserver_cluster_differing_nodes > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The users and groups of {{ $labels.instance }} differ from another node's."

      - alert: MCServerShortOfDescriptors
        expr: mcserver_process_open_fds / mcserver_process_max_fds > 0.8
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} will soon be unable to take connections."
