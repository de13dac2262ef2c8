templates: [volspan.tmpl]

# Add an integration to `pager` and to `tickets`. receivers.yml has one for Slack and one for
# PagerDuty. Until then, alerts show only on Alertmanager's page.
receivers:
  - name: pager
  - name: tickets
  - name: nobody

route:
  receiver: tickets
  group_by: [job, alertname]
  # Long enough for every worker to be scraped and the rules to run once more, so that an alert
  # which inhibits arrives before those it inhibits are sent.
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    - matchers: [severity="none"]
      receiver: nobody
    # One notification for each page, or for each wave. An episode on daily bars lasts
    # for weeks. Alertmanager forgets what it sent after --data.retention, so set that longer.
    - matchers: [alertname=~"VolspanRise|VolspanMarketRise"]
      receiver: pager
      group_by: [job, alertname, symbol, event, wave]
      repeat_interval: 90d
    - matchers: [severity="critical"]
      receiver: pager

inhibit_rules:
  - source_matchers: [alertname="VolspanRiseCovered"]
    target_matchers: [alertname="VolspanRise"]
    equal: [job, event]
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
