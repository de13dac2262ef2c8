templates: [volspan.tmpl]

# Add an integration to `pager` and to `tickets`. receivers.yml has one for Slack and one for
# PagerDuty. Give `watchdog` the webhook of a service that calls you when it hears nothing.
receivers:
  - name: pager
  - name: tickets
  - name: watchdog

route:
  receiver: tickets
  group_by: [job, alertname]
  # Long enough for every worker to be scraped and the rules to run once more, so that an alert
  # which inhibits arrives before those it inhibits are sent.
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    - matchers: [alertname="VolspanWatchdog"]
      receiver: watchdog
      group_interval: 1m
      repeat_interval: 50s
    # One notification for each incident, at once. On daily bars an incident lasts for weeks.
    # Alertmanager forgets what it sent after --data.retention, so set that longer.
    - matchers: [alertname="VolspanIncident"]
      receiver: pager
      group_by: [job, alertname, incident]
      group_wait: 0s
      repeat_interval: 90d
    - matchers: [severity="critical"]
      receiver: pager

inhibit_rules:
  # A cause silences its symptoms.
  - source_matchers: [alertname="VolspanSourceDown"]
    target_matchers: [alertname=~"Volspan(FeedStale|SymbolsStale|NoSymbols|Lag)"]
    equal: [job]
  - source_matchers: [alertname="VolspanInputFailing"]
    target_matchers: [alertname=~"Volspan(FeedStale|SymbolsStale|NoSymbols|Rejecting)"]
    equal: [job]
  - source_matchers: [alertname="VolspanFeedStale"]
    target_matchers: [alertname="VolspanSymbolsStale"]
    equal: [job]
