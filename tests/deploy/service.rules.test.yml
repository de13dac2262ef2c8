# For `promtool test rules`. A series has one value a minute, and `_` is a missed scrape.
rule_files: [../../deploy/prometheus/service.rules.yml]
evaluation_interval: 1m

tests:
  - name: a worker that stays down is reported, and a restart is not
    interval: 1m
    input_series:
      - {series: 'up{job="volspan", instance="a"}', values: 1 0 0 1x3 0x5}
      - {series: 'up{job="volspan", instance="b"}', values: 1x12}
      - {series: 'up{job="node", instance="c"}', values: 0x12}
    alert_rule_test:
      - {eval_time: 2m, alertname: VolspanWorkerDown, exp_alerts: []}
      - eval_time: 9m
        alertname: VolspanWorkerDown
        exp_alerts:
          - exp_labels: {job: volspan, severity: critical}
            exp_annotations:
              summary: "Workers that do not answer: 1"
              runbook: http://localhost:9464/runbook#volspanworkerdown

  - name: having no worker at all is reported
    interval: 1m
    alert_rule_test:
      - eval_time: 2m
        alertname: VolspanWorkerDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Prometheus knows of no worker
              runbook: http://localhost:9464/runbook#volspanworkerdown

  - name: a source that stays away is reported, and a reconnection is not
    interval: 1m
    input_series:
      - {series: 'volspan_source_connected{job="v", instance="a"}', values: 1 0 0 1 0x9}
    alert_rule_test:
      - {eval_time: 6m, alertname: VolspanSourceDown, exp_alerts: []}
      - eval_time: 7m
        alertname: VolspanSourceDown
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: "Workers that cannot reach their source: 1"
              runbook: http://localhost:9464/runbook#volspansourcedown

  - name: a stale feed stays reported while its symbols move, and resolves when they are fresh
    interval: 1m
    input_series:
      - {series: 'volspan_stale{job="v", instance="a", symbol="A"}', values: 0 0 1 1 1 stale}
      - {series: 'volspan_stale{job="v", instance="b", symbol="A"}', values: _x8 1 0x5}
    alert_rule_test:
      - {eval_time: 2m, alertname: VolspanFeedStale, exp_alerts: []}
      - eval_time: 3m
        alertname: VolspanFeedStale
        exp_alerts: &stale
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: No fresh prices for 100% of the symbols
              runbook: http://localhost:9464/runbook#volspanfeedstale
      - {eval_time: 6m, alertname: VolspanFeedStale, exp_alerts: *stale}
      - {eval_time: 8m, alertname: VolspanFeedStale, exp_alerts: *stale}
      - {eval_time: 9m, alertname: VolspanFeedStale, exp_alerts: []}

  - name: a closed market raises nothing
    interval: 1m
    input_series:
      - {series: 'volspan_ready{job="v"}', values: 1x40}
      - {series: 'volspan_stale{job="v", symbol="A"}', values: 0x40}
      - {series: 'volspan_closed{job="v", symbol="A"}', values: 1x40}
    alert_rule_test:
      - {eval_time: 40m, alertname: VolspanFeedStale, exp_alerts: []}
      - {eval_time: 40m, alertname: VolspanSymbolsStale, exp_alerts: []}
      - {eval_time: 40m, alertname: VolspanNoSymbols, exp_alerts: []}

  - name: a closed market does not hide the dead feed of an open one
    interval: 1m
    input_series:
      - {series: 'volspan_stale{job="v", symbol="A"}', values: 0x5}
      - {series: 'volspan_closed{job="v", symbol="A"}', values: 1x5}
      - {series: 'volspan_stale{job="v", symbol="B"}', values: 0x5}
      - {series: 'volspan_closed{job="v", symbol="B"}', values: 1x5}
      - {series: 'volspan_stale{job="v", symbol="C"}', values: 1x5}
    alert_rule_test:
      - eval_time: 5m
        alertname: VolspanFeedStale
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: No fresh prices for 33.33% of the symbols
              runbook: http://localhost:9464/runbook#volspanfeedstale

  - name: a few stale symbols make a warning after half an hour, and no page
    interval: 1m
    input_series:
      - {series: 'volspan_stale{job="v", symbol="A"}', values: 1x40}
      - {series: 'volspan_stale{job="v", symbol="B"}', values: 0x40}
      - {series: 'volspan_stale{job="v", symbol="C"}', values: 0x40}
      - {series: 'volspan_stale{job="v", symbol="D"}', values: 0x40}
    alert_rule_test:
      - {eval_time: 29m, alertname: VolspanSymbolsStale, exp_alerts: []}
      - {eval_time: 30m, alertname: VolspanFeedStale, exp_alerts: []}
      - eval_time: 30m
        alertname: VolspanSymbolsStale
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: No fresh prices for 25% of the symbols
              runbook: http://localhost:9464/runbook#volspansymbolsstale

  - name: a job with no symbol is reported, and a spare worker is not
    interval: 1m
    input_series:
      - {series: 'volspan_ready{job="empty", instance="a"}', values: 1x9}
      - {series: 'volspan_ready{job="v", instance="a"}', values: 1x9}
      - {series: 'volspan_stale{job="v", instance="busy", symbol="A"}', values: 0x9}
    alert_rule_test:
      - eval_time: 5m
        alertname: VolspanNoSymbols
        exp_alerts:
          - exp_labels: {job: empty, severity: critical}
            exp_annotations:
              summary: The workers are running but watch no symbol
              runbook: http://a/runbook#volspannosymbols

  - name: a lasting backlog is reported, and neither a short one nor a busy topic is
    interval: 1m
    input_series:
      - {series: 'volspan_consumer_lag_messages{job="v", instance="a"}', values: 50000x40}
      - {series: 'volspan_catching_up{job="v", instance="a"}', values: 1x4 0x15 1x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: VolspanLag, exp_alerts: []}
      - eval_time: 31m
        alertname: VolspanLag
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: A worker is 50000 messages behind, so pages come late
              runbook: http://localhost:9464/runbook#volspanlag

  - name: steady rejections are reported by reason, and a single one is not
    interval: 1m
    input_series:
      - {series: 'volspan_rejected_total{job="v", instance="a", reason="price"}', values: 0+120x9}
      - {series: 'volspan_rejected_total{job="v", instance="a", reason="json"}', values: 1 1 2x9}
    alert_rule_test:
      - eval_time: 7m
        alertname: VolspanRejecting
        exp_alerts:
          - exp_labels: {job: v, reason: price, severity: warning}
            exp_annotations:
              summary: "Messages rejected in the last hour as price: 840"
              runbook: http://localhost:9464/runbook#volspanrejecting

  - name: a producer that sends all at once is reported too
    interval: 1m
    input_series:
      - {series: 'volspan_rejected_total{job="v", instance="a", reason="unknown_schema"}', values: 0x70 50x20}
    alert_rule_test:
      - eval_time: 80m
        alertname: VolspanRejecting
        exp_alerts:
          - exp_labels: {job: v, reason: unknown_schema, severity: warning}
            exp_annotations:
              summary: "Messages rejected in the last hour as unknown_schema: 50"
              runbook: http://localhost:9464/runbook#volspanrejecting

  - name: lost input is reported for half an hour
    interval: 1m
    input_series:
      - {series: 'volspan_source_gaps_total{job="v", instance="a"}', values: 0 0 1x40}
    alert_rule_test:
      - eval_time: 2m
        alertname: VolspanInputLost
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: Some input was lost in the last 30 minutes
              runbook: http://localhost:9464/runbook#volspaninputlost
      - {eval_time: 35m, alertname: VolspanInputLost, exp_alerts: []}

  - name: storage that fails or has stopped is reported, and a worker with none is not
    interval: 1m
    input_series:
      - {series: 'volspan_storage_failing{job="v", instance="failing"}', values: 1x20}
      - {series: 'volspan_checkpoint_timestamp_seconds{job="v", instance="failing"}', values: 0x20}
      - {series: 'volspan_checkpoint_timestamp_seconds{job="v", instance="stuck"}', values: 0x20}
      - {series: 'volspan_checkpoint_timestamp_seconds{job="v", instance="well"}', values: 0+60x20}
      - {series: 'volspan_storage_failing{job="v", instance="stateless"}', values: 0x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: VolspanStorageFailing
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: "Workers that cannot read or store state or events: 2"
              runbook: http://localhost:9464/runbook#volspanstoragefailing

  - name: settings that stay refused are reported, and a slip that is soon mended is not
    interval: 1m
    input_series:
      - {series: 'volspan_config_last_reload_successful{job="v", instance="a"}', values: 1 0x11}
      - {series: 'volspan_config_last_reload_successful{job="w", instance="b"}', values: 1 0 0 0 1x8}
    alert_rule_test:
      - eval_time: 10m
        alertname: VolspanReloadFailing
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: "Processes that have refused new settings, and go on with the old: 1"
              runbook: http://localhost:9464/runbook#volspanreloadfailing

  - name: a symbol that two workers see counts once
    interval: 1m
    input_series:
      - {series: 'volspan_scattered{job="v", instance="a", symbol="A"}', values: 1x9}
      - {series: 'volspan_scattered{job="v", instance="b", symbol="A"}', values: 1x9}
    alert_rule_test:
      - eval_time: 5m
        alertname: VolspanScattered
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: "Symbols whose ticks arrive in several partitions: 1"
              runbook: http://localhost:9464/runbook#volspanscattered

  - name: a changed partition count is reported, even across a restart
    interval: 1m
    input_series:
      - {series: 'volspan_topic_partitions{job="v", instance="a"}', values: 4 4 stale}
      - {series: 'volspan_topic_partitions{job="v", instance="b"}', values: _x5 8x80}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolspanPartitionsChanged, exp_alerts: []}
      - eval_time: 5m
        alertname: VolspanPartitionsChanged
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: The input topic now has 8 partitions, so symbols have moved
              runbook: http://localhost:9464/runbook#volspanpartitionschanged
      - {eval_time: 70m, alertname: VolspanPartitionsChanged, exp_alerts: []}

  - name: lost input is reported when its counter is first seen at 1
    interval: 1m
    input_series:
      - {series: 'volspan_source_gaps_total{job="v", instance="a"}', values: _x5 1x60}
    alert_rule_test:
      - eval_time: 6m
        alertname: VolspanInputLost
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: "Some input was lost in the last 30 minutes"
              runbook: http://localhost:9464/runbook#volspaninputlost
      - {eval_time: 40m, alertname: VolspanInputLost, exp_alerts: []}

  - name: lost input is reported when a restart takes its counter from 1 to 1
    interval: 1m
    input_series:
      - {series: 'volspan_source_gaps_total{job="v", instance="a"}', values: 1x120}
      - {series: 'process_start_time_seconds{job="v", instance="a"}', values: 0x59 3600x60}
    alert_rule_test:
      - eval_time: 61m
        alertname: VolspanInputLost
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: "Some input was lost in the last 30 minutes"
              runbook: http://localhost:9464/runbook#volspaninputlost
      - {eval_time: 55m, alertname: VolspanInputLost, exp_alerts: []}

  - name: a worker that gets no ticks is reported
    interval: 1m
    input_series:
      - {series: 'volspan_input_failing{job="v", instance="a"}', values: 0 1x9}
    alert_rule_test:
      - eval_time: 4m
        alertname: VolspanInputFailing
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: "Workers that get no ticks from their source: 1"
              runbook: http://localhost:9464/runbook#volspaninputfailing
      - {eval_time: 3m, alertname: VolspanInputFailing, exp_alerts: []}

  - name: a symbol that never comes is reported
    interval: 1m
    input_series:
      - {series: 'volspan_source_silent{job="v", symbol="A"}', values: 1x40}
    alert_rule_test:
      - eval_time: 30m
        alertname: VolspanSymbolsSilent
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: "Symbols that the exchange has never delivered: 1"
              runbook: http://localhost:9464/runbook#volspansymbolssilent
      - {eval_time: 29m, alertname: VolspanSymbolsSilent, exp_alerts: []}

  - name: notifications that wait, are refused or cannot be read are reported
    interval: 1m
    input_series:
      - {series: 'volspan_notification_wait_seconds{job="v", instance="a", receiver="slack"}', values: 0+60x9}
      - {series: 'volspan_notification_wait_seconds{job="v", instance="well", receiver="slack"}', values: 0 60 0x9}
      - {series: 'volspan_notifications_refused_total{job="v", instance="b", receiver="slack"}', values: 0 1x9}
      - {series: 'volspan_notifier_ready{job="v", instance="c"}', values: 1 0x9}
    alert_rule_test:
      - eval_time: 6m
        alertname: VolspanNotificationsFailing
        exp_alerts:
          - exp_labels: {job: v, severity: critical}
            exp_annotations:
              summary: "Processes that cannot deliver their notifications: 3"
              runbook: http://localhost:9464/runbook#volspannotificationsfailing
      - {eval_time: 3m, alertname: VolspanNotificationsFailing, exp_alerts: []}

  - name: a file that has been read to its end is no source that is down
    interval: 1m
    input_series:
      - {series: 'volspan_source_connected{job="v", instance="a"}', values: 0x9}
      - {series: 'volspan_source_ended{job="v", instance="a"}', values: 1x9}
    alert_rule_test:
      - {eval_time: 9m, alertname: VolspanSourceDown, exp_alerts: []}

  - name: a repair is reported for half an hour, even if it came before the first scrape
    interval: 1m
    input_series:
      - {series: 'volspan_storage_repairs_total{job="v", instance="a"}', values: _x5 1x60}
    alert_rule_test:
      - eval_time: 6m
        alertname: VolspanStorageRepaired
        exp_alerts:
          - exp_labels: {job: v, severity: warning}
            exp_annotations:
              summary: A topic or a database was deleted, and has been made anew
              runbook: http://localhost:9464/runbook#volspanstoragerepaired
      - {eval_time: 40m, alertname: VolspanStorageRepaired, exp_alerts: []}
