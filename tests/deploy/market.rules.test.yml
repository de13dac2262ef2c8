# For `promtool test rules`. A series has one value a minute, and `_` is a missed scrape.
rule_files: [../../deploy/prometheus/market.rules.yml]
evaluation_interval: 1m

tests:
  - name: a page carries size, onset and a link to the worker that holds the symbol
    interval: 1m
    input_series:
      - series: 'volspan_page_ratio{job="v", instance="a:1", symbol="<b>\"a/b &", feature="volatility", episode="p", event="e"}'
        values: _ 6.25x3 stale
      - series: 'volspan_page_onset_timestamp_seconds{job="v", instance="a:1", event="e"}'
        values: _ 1737355800x3 stale
      - series: 'volspan_page_info{job="v", instance="a:1", event="e", kind="shock", summary="<b>\"a/b & fell 9%."}'
        values: _ 1x3 stale
      - series: 'volspan_warmup_ratio{job="v", instance="a:1", symbol="<b>\"a/b &"}'
        values: 1x4 stale
      - series: 'volspan_warmup_ratio{job="v", instance="b:1", url="https://b.example", symbol="<b>\"a/b &"}'
        values: _x8 1x9
    alert_rule_test:
      - {eval_time: 0m, alertname: VolspanRise, exp_alerts: []}
      - eval_time: 1m
        alertname: VolspanRise
        exp_alerts: &on-first-worker
          - exp_labels: &labels
              {job: v, symbol: '<b>"a/b &', feature: volatility, episode: p, event: e, severity: critical}
            exp_annotations:
              summary: '<b>"a/b & fell 9%.'
              ratio: "6.25"
              onset: "2025-01-20T06:50:00Z"
              link: http://a:1/?symbol=%3Cb%3E%22a%2Fb+%26
              runbook: http://localhost:9464/runbook#volspanrise
      - {eval_time: 6m, alertname: VolspanRise, exp_alerts: *on-first-worker}
      - eval_time: 9m
        alertname: VolspanRise
        exp_alerts:
          - exp_labels: *labels
            exp_annotations:
              summary: '<b>"a/b & fell 9%.'
              ratio: "6.25"
              onset: "2025-01-20T06:50:00Z"
              runbook: http://localhost:9464/runbook#volspanrise
              link: https://b.example/?symbol=%3Cb%3E%22a%2Fb+%26

  - name: a gap and an overlap of workers neither repeat nor resolve a page
    interval: 1m
    input_series:
      - series: volspan_page_ratio{job="v", instance="a", symbol="A", episode="p", event="e"}
        values: 6x4 stale _x8 6x9
      - series: volspan_page_ratio{job="v", instance="b", symbol="A", episode="p", event="e"}
        values: _x20 6x9
    promql_expr_test:
      - eval_time: 29m
        expr: count_over_time(ALERTS[1h])
        exp_samples:
          - labels: '{alertname="VolspanRise", alertstate="firing", job="v", symbol="A", episode="p", event="e", severity="critical"}'
            value: 30

  - name: a page seen in one scrape stands for the grace period and then resolves
    interval: 1m
    input_series:
      - series: volspan_page_ratio{job="v", instance="a", symbol="A", episode="p", event="e"}
        values: 6 stale
      - series: volspan_catching_up{job="v", instance="a"}
        values: 0x20
    promql_expr_test:
      - {eval_time: 9m, expr: count(ALERTS), exp_samples: [{labels: "{}", value: 1}]}
      - {eval_time: 11m, expr: ALERTS, exp_samples: []}

  - name: a page stands while a worker catches up, however long that takes
    interval: 1m
    input_series:
      - series: volspan_page_ratio{job="v", instance="a", symbol="A", episode="p", event="e"}
        values: 6 stale
      - series: volspan_catching_up{job="v", instance="a"}
        values: 0 _x5 1x30 0x20
    promql_expr_test:
      - {eval_time: 40m, expr: count(ALERTS), exp_samples: [{labels: "{}", value: 1}]}
      - {eval_time: 50m, expr: ALERTS, exp_samples: []}

  - name: a further leg pages again, and the first resolves only with the episode
    interval: 1m
    input_series:
      - series: volspan_page_ratio{job="v", instance="a", symbol="A", episode="p", event="first"}
        values: 6x4 stale
      - series: volspan_page_onset_timestamp_seconds{job="v", instance="a", event="first"}
        values: 60x4 stale
      - series: volspan_page_ratio{job="v", instance="a", symbol="A", episode="p", event="second"}
        values: _x5 14x35 stale
    promql_expr_test:
      - eval_time: 45m
        expr: count by (event) (ALERTS{alertname="VolspanRise"})
        exp_samples: [{labels: '{event="first"}', value: 1}, {labels: '{event="second"}', value: 1}]
      - eval_time: 45m
        expr: max by (event) (volspan:page:onset)
        exp_samples: [{labels: '{event="first"}', value: 60}]
      - {eval_time: 52m, expr: ALERTS or volspan:page:onset, exp_samples: []}

  - name: symbols that page together make one wave, which covers them until the last is over
    interval: 1m
    input_series:
      - {series: 'volspan_ready{job="v", instance="a:1"}', values: 1x200}
      - {series: 'volspan_alert_active{job="v", symbol="A"}', values: 1x200}
      - {series: 'volspan_page_ratio{job="v", symbol="A", episode="a", event="a"}', values: _ 5x29 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="B", episode="b", event="b"}', values: _ 9x29 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="C", episode="c", event="c"}', values: _ _ 7x28 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="LATE", episode="d", event="d"}', values: _x15 6x100 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="ALONE", episode="e", event="e"}', values: _x60 6x10 stale}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="a"}', values: _ 10x29 stale}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="b"}', values: _ 20x29 stale}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="c"}', values: _ _ 50x28 stale}
      - {series: 'volspan_page_info{job="v", event="b", summary="B fell 9%."}', values: _ 1x29 stale}
      - {series: 'volspan_page_info{job="v", event="c", summary="C fell 7%."}', values: _ _ 1x28 stale}
    alert_rule_test:
      - {eval_time: 1m, alertname: VolspanMarketRise, exp_alerts: []}
      - eval_time: 2m
        alertname: VolspanMarketRise
        exp_alerts:
          - exp_labels: {job: v, wave: "0", severity: critical}
            exp_annotations:
              summary: "Volatility is rising across the market. Symbols that have paged: 3"
              details: "B fell 9%.\nC fell 7%."
              largest: B ×9.0, C ×7.0, A ×5.0
              ratio: "7.00"
              onset: "1970-01-01T00:00:20Z"
              link: http://a:1/
              runbook: http://a:1/runbook#volspanmarketrise
      - eval_time: 65m
        alertname: VolspanRiseCovered
        exp_alerts:
          - exp_labels: {job: v, symbol: LATE, episode: d, event: d, severity: none}
            exp_annotations:
              summary: LATE is part of a market-wide rise
              runbook: http://a:1/runbook#volspanrisecovered
    promql_expr_test:
      - eval_time: 100m
        expr: sum by (wave) (count_over_time(ALERTS{alertname="VolspanMarketRise"}[2h]))
        exp_samples: [{labels: '{wave="0"}', value: 99}]
      - {eval_time: 130m, expr: ALERTS, exp_samples: []}

  - name: a further leg of the whole market pages again, and another job is not covered
    interval: 1m
    input_series:
      - {series: 'volspan_alert_active{job="v", symbol="A"}', values: 1x60}
      - {series: 'volspan_page_ratio{job="v", symbol="A", episode="a", event="a1"}', values: 5x39 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="B", episode="b", event="b1"}', values: 5x39 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="C", episode="c", event="c1"}', values: 5x39 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="A", episode="a", event="a2"}', values: _x40 12x20}
      - {series: 'volspan_page_ratio{job="v", symbol="B", episode="b", event="b2"}', values: _x40 12x20}
      - {series: 'volspan_page_ratio{job="v", symbol="C", episode="c", event="c2"}', values: _x40 12x20}
      - {series: 'volspan_page_ratio{job="w", symbol="A", episode="a", event="a1"}', values: 5x60}
    promql_expr_test:
      - eval_time: 55m
        expr: count by (job, alertname, wave) (ALERTS{alertname!="VolspanRise"})
        exp_samples:
          - {labels: '{job="v", alertname="VolspanMarketRise", wave="0"}', value: 1}
          - {labels: '{job="v", alertname="VolspanMarketRise", wave="2400"}', value: 1}
          - {labels: '{job="v", alertname="VolspanRiseCovered"}', value: 6}

  - name: fresh minor rises across the market cover its first page, and old ones do not
    interval: 1m
    input_series:
      - {series: 'volspan_alert_active{job="v", symbol="A"}', values: 1x60}
      - {series: 'volspan_episode_ratio{job="v", symbol="A", direction="rise"}', values: 2x60}
      - {series: 'volspan_episode_ratio{job="v", symbol="B", direction="rise"}', values: 2x60}
      - {series: 'volspan_episode_ratio{job="v", symbol="C", direction="rise"}', values: 2x60}
      - {series: 'volspan_episode_ratio{job="v", symbol="D", direction="rise"}', values: 2x60}
      - {series: 'volspan_episode_ratio{job="v", symbol="E", direction="rise"}', values: 2x60}
      - {series: 'volspan_page_ratio{job="v", symbol="A", episode="a", event="a"}', values: _x5 6x55}
      - {series: 'volspan_page_ratio{job="v", symbol="B", episode="b", event="b"}', values: _x40 6x20}
    promql_expr_test:
      - {eval_time: 4m, expr: ALERTS, exp_samples: []}
      - eval_time: 45m
        expr: count by (alertname, symbol) (ALERTS{alertname!="VolspanRise"})
        exp_samples:
          - {labels: '{alertname="VolspanMarketRise"}', value: 1}
          - {labels: '{alertname="VolspanRiseCovered", symbol="A"}', value: 1}

  - name: a straggler joins the wave by its onset, and a further leg or another onset does not
    interval: 1m
    input_series:
      - {series: 'volspan_alert_active{job="v", symbol="A"}', values: 1x70}
      - {series: 'volspan_page_ratio{job="v", symbol="A", episode="a", event="a"}', values: 5x70}
      - {series: 'volspan_page_ratio{job="v", symbol="B", episode="b", event="b"}', values: 5x70}
      - {series: 'volspan_page_ratio{job="v", symbol="C", episode="c", event="c"}', values: 5x34 stale}
      - {series: 'volspan_page_ratio{job="v", symbol="C", episode="c", event="leg"}', values: _x35 9x35}
      - {series: 'volspan_page_ratio{job="v", symbol="D", episode="d", event="straggler"}', values: _x40 5x30}
      - {series: 'volspan_page_ratio{job="v", symbol="E", episode="e", event="later"}', values: _x62 5x8}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="a"}', values: 100x70}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="b"}', values: 300x70}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="leg"}', values: _x35 200x35}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="straggler"}', values: _x40 200x30}
      - {series: 'volspan_page_onset_timestamp_seconds{job="v", event="later"}', values: _x62 3000x8}
    promql_expr_test:
      - eval_time: 65m
        expr: count by (event) (volspan:page:ratio unless volspan:page:wave)
        exp_samples: [{labels: '{event="leg"}', value: 1}, {labels: '{event="later"}', value: 1}]
      - eval_time: 65m
        expr: count by (wave) (ALERTS{alertname="VolspanMarketRise"})
        exp_samples: [{labels: '{wave="0"}', value: 1}]

  - name: a page says what its event says, and links to its own series
    interval: 1m
    input_series:
      - {series: 'volspan_ready{job="v", instance="a:1", url="https://a.example"}', values: 1x30}
      - {series: 'volspan_warmup_ratio{job="v", instance="a:1", symbol="A"}', values: 1x30}
      - {series: 'volspan_page_ratio{job="v", symbol="A", bar="15m", feature="field:spread", episode="p", event="e"}', values: 4x30}
      - {series: 'volspan_page_info{job="v", event="e", kind="began", summary="A: the spread has risen."}', values: 1 stale}
    alert_rule_test:
      - eval_time: 20m
        alertname: VolspanRise
        exp_alerts:
          - exp_labels: {job: v, symbol: A, bar: 15m, feature: "field:spread", episode: p, event: e, severity: critical}
            exp_annotations:
              summary: "A: the spread has risen."
              ratio: "4.00"
              onset: ""
              link: http://a:1/?symbol=A&bar=15m&feature=field%3Aspread
              runbook: https://a.example/runbook#volspanrise

  - name: the rises of further series and the pages of other features make no wave
    interval: 1m
    input_series:
      - {series: 'volspan_alert_active{job="v", symbol="A"}', values: 1x9}
      - {series: 'volspan_page_ratio{job="v", symbol="A", feature="volatility", event="v"}', values: 6x9}
      - {series: 'volspan_episode_ratio{job="v", symbol="A", bar="1h", feature="volatility", direction="rise"}', values: 2x9}
      - {series: 'volspan_episode_ratio{job="v", symbol="B", bar="1h", feature="volatility", direction="rise"}', values: 2x9}
      - {series: 'volspan_episode_ratio{job="v", symbol="C", bar="1h", feature="volatility", direction="rise"}', values: 2x9}
      - {series: 'volspan_episode_ratio{job="v", symbol="D", bar="1h", feature="volatility", direction="rise"}', values: 2x9}
      - {series: 'volspan_episode_ratio{job="v", symbol="E", bar="1h", feature="volatility", direction="rise"}', values: 2x9}
      - {series: 'volspan_page_ratio{job="v", symbol="A", bar="1m", feature="mean", event="A"}', values: 2x9}
      - {series: 'volspan_page_ratio{job="v", symbol="B", bar="1m", feature="mean", event="B"}', values: 2x9}
      - {series: 'volspan_page_ratio{job="v", symbol="C", bar="1m", feature="mean", event="C"}', values: 2x9}
    promql_expr_test:
      - eval_time: 5m
        expr: count by (alertname) (ALERTS)
        exp_samples: [{labels: '{alertname="VolspanRise"}', value: 4}]

  # Each job stands for one replica. The second sees the move later, and misses its first page at first.
  - name: two replicas give a wave the same name
    interval: 1m
    input_series:
      - {series: 'volspan_alert_active{job="one", symbol="A"}', values: 1x20}
      - {series: 'volspan_page_ratio{job="one", symbol="A", event="A"}', values: _x9 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="one", event="A"}', values: _x9 1737355801x9}
      - {series: 'volspan_page_ratio{job="one", symbol="B", event="B"}', values: _x9 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="one", event="B"}', values: _x9 1737355804x9}
      - {series: 'volspan_page_ratio{job="one", symbol="C", event="C"}', values: _x9 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="one", event="C"}', values: _x9 1737355805x9}
      - {series: 'volspan_page_ratio{job="one", symbol="D", event="D"}', values: _x10 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="one", event="D"}', values: _x10 1737355809x9}
      - {series: 'volspan_alert_active{job="two", symbol="A"}', values: 1x20}
      - {series: 'volspan_page_ratio{job="two", symbol="A", event="A"}', values: _x11 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="two", event="A"}', values: _x11 1737355801x9}
      - {series: 'volspan_page_ratio{job="two", symbol="B", event="B"}', values: _x10 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="two", event="B"}', values: _x10 1737355804x9}
      - {series: 'volspan_page_ratio{job="two", symbol="C", event="C"}', values: _x10 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="two", event="C"}', values: _x10 1737355805x9}
      - {series: 'volspan_page_ratio{job="two", symbol="D", event="D"}', values: _x10 6x9}
      - {series: 'volspan_page_timestamp_seconds{job="two", event="D"}', values: _x10 1737355809x9}
    promql_expr_test:
      - eval_time: 15m
        expr: count by (wave) (count_over_time(ALERTS{alertname="VolspanMarketRise"}[1h]))
        exp_samples: [{labels: '{wave="1737355800"}', value: 2}]
