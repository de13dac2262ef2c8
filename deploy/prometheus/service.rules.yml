# Alerts about volspan itself. docs/runbook.md says what each one means and what to do.
#
# Each is one alert for a whole job. The windows bridge a restart or a rebalance, which would
# otherwise resolve an alert and raise it again.
groups:
  - name: volspan-service
    rules:
      # Where the runbook is: every worker serves it. To link to your own copy, keep only the last
      # line, and put its address there.
      - record: volspan:service:runbook
        expr: |
          max by (url) (topk(1,
            label_replace(volspan_ready{url!=""}, "url", "$1/runbook", "url", "(.*)")
            or label_replace(volspan_ready{url=""}, "url", "http://$1/runbook", "instance", "(.*)")
          )) or on ()
          label_replace(vector(1), "url", "http://localhost:9464/runbook", "", "")

      - alert: VolspanWorkerDown
        expr: count by (job) (up{job=~".*volspan.*"} == 0) or absent(up{job=~".*volspan.*"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: '{{ if $labels.job }}Workers that do not answer: {{ $value }}{{ else }}Prometheus knows of no worker{{ end }}'
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanworkerdown'

      - alert: VolspanSourceDown
        expr: |
          count by (job) (
            last_over_time(volspan_source_connected[2m]) == 0
            unless last_over_time(volspan_source_ended[2m]) == 1
          )
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Workers that cannot reach their source: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspansourcedown'

      - alert: VolspanInputFailing
        expr: count by (job) (last_over_time(volspan_input_failing[2m]) == 1)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Workers that get no ticks from their source: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspaninputfailing'

      - alert: VolspanSymbolsSilent
        expr: count by (job) (group by (job, symbol) (last_over_time(volspan_source_silent[2m])))
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "Symbols that the exchange has never delivered: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspansymbolssilent'

      # The share of symbols that are stale. A symbol that moved is read from the worker that has
      # it now, and one that is between workers as it was last seen.
      - record: volspan:symbols:stale_ratio
        expr: |
          avg by (job) (
            min by (job, symbol) (volspan_stale)
            or min by (job, symbol) (last_over_time(volspan_stale[10m]))
          )

      # A closed market is never stale, and must not hide a dead feed of one that is open. So the
      # share is of the open symbols too, as long as the stale ones are a tenth of all.
      - alert: VolspanFeedStale
        expr: |
          volspan:symbols:stale_ratio >= 0.5
          or volspan:symbols:stale_ratio >= 0.1
          and avg by (job) (min by (job, symbol) (volspan_stale unless volspan_closed)) >= 0.5
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No fresh prices for {{ humanizePercentage $value }} of the symbols"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanfeedstale'

      - alert: VolspanSymbolsStale
        expr: volspan:symbols:stale_ratio > 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "No fresh prices for {{ humanizePercentage $value }} of the symbols"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspansymbolsstale'

      # A wrong topic or mapping leaves no symbol to be stale.
      - alert: VolspanNoSymbols
        expr: group by (job) (volspan_ready) unless on (job) volspan:symbols:stale_ratio
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: The workers are running but watch no symbol
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspannosymbols'

      - alert: VolspanLag
        expr: |
          max by (job) (max_over_time(volspan_consumer_lag_messages[2m]))
          and on (job) max_over_time(volspan_catching_up[2m]) == 1
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: 'A worker is {{ printf "%.0f" $value }} messages behind, so pages come late'
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanlag'

      # `for` outlasts the window, so one bad message raises nothing.
      # Over an hour, so that it also sees a producer that sends rarely, or all at once. Three
      # messages are enough, and one or two strays are not.
      - alert: VolspanRejecting
        expr: round(sum by (job, reason) (increase(volspan_rejected_total[1h]))) >= 3
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'Messages rejected in the last hour as {{ $labels.reason }}: {{ printf "%.0f" $value }}'
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanrejecting'

      # A worker finds most gaps as it starts, before its first scrape. Its counter is then never
      # seen to rise, so any count of a new or restarted worker is taken as fresh.
      - alert: VolspanInputLost
        expr: |
          sum by (job) (
            increase(volspan_source_gaps_total[30m]) > 0
            or (volspan_source_gaps_total > 0 unless last_over_time(volspan_source_gaps_total[1d] offset 30m))
            or (volspan_source_gaps_total > 0 and time() - process_start_time_seconds < 1800)
          )
        labels:
          severity: warning
        annotations:
          summary: Some input was lost in the last 30 minutes
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspaninputlost'

      - alert: VolspanReloadFailing
        expr: count by (job) (max_over_time(volspan_config_last_reload_successful[2m]) == 0)
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: 'Processes that have refused new settings, and go on with the old: {{ $value }}'
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanreloadfailing'

      - alert: VolspanStorageFailing
        expr: |
          count by (job) (
            max_over_time(volspan_storage_failing[2m]) == 1
            or time() - volspan_checkpoint_timestamp_seconds > 600
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Workers that cannot read or store state or events: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanstoragefailing'

      # A repair too may come before the first scrape.
      - alert: VolspanStorageRepaired
        expr: |
          sum by (job) (
            increase(volspan_storage_repairs_total[30m]) > 0
            or (volspan_storage_repairs_total > 0 unless last_over_time(volspan_storage_repairs_total[1d] offset 30m))
            or (volspan_storage_repairs_total > 0 and time() - process_start_time_seconds < 1800)
          )
        labels:
          severity: warning
        annotations:
          summary: A topic or a database was deleted, and has been made anew
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanstoragerepaired'

      - alert: VolspanScattered
        expr: count by (job) (group by (job, symbol) (last_over_time(volspan_scattered[2m])))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "Symbols whose ticks arrive in several partitions: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanscattered'

      - alert: VolspanPartitionsChanged
        expr: |
          max by (job) (max_over_time(volspan_topic_partitions[1h]))
          > min by (job) (min_over_time(volspan_topic_partitions[1h]))
        labels:
          severity: warning
        annotations:
          summary: "The input topic now has {{ $value }} partitions, so symbols have moved"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspanpartitionschanged'

      # These metrics exist only where volspan sends its own notifications.
      - alert: VolspanNotificationsFailing
        expr: |
          count by (job) (group by (job, instance) (
            last_over_time(volspan_notification_wait_seconds[2m]) > 120
            or increase(volspan_notifications_refused_total[30m]) > 0
            or last_over_time(volspan_notifier_ready[2m]) == 0
          ))
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Processes that cannot deliver their notifications: {{ $value }}"
          runbook: '{{ query "volspan:service:runbook" | first | label "url" }}#volspannotificationsfailing'
