# For `promtool test rules`. A series has one value a minute, and `_` is a missed scrape.
rule_files: [../../deploy/prometheus/market.rules.yml]
evaluation_interval: 1m

tests:
  - name: an incident is one alert while its words change and its notifier is away for an hour
    interval: 1m
    input_series:
      - series: 'volspan_incident_info{job="v", instance="a", incident="i", summary="<b>\"A fell 9%.", link="http://w/?symbol=A"}'
        values: _ 1 1 stale
      - series: 'volspan_incident_info{job="v", instance="a", incident="i", summary="2 symbols have paged.", link="http://w/?symbol=B"}'
        values: _ _ _ 1 1 stale
      - series: 'volspan_incidents_open{job="v", instance="a"}'
        values: 0 1 1 1 1 stale
      - series: 'volspan_incident_info{job="v", instance="b", incident="i", summary="2 symbols have paged.", link="http://w/?symbol=B"}'
        values: _x65 1x4 stale
      - series: 'volspan_incidents_open{job="v", instance="b"}'
        values: _x65 1x4 0x9
      - series: 'up{job="v", instance="worker"}'
        values: 1x80
    alert_rule_test:
      - {eval_time: 0m, alertname: VolspanIncident, exp_alerts: []}
      - eval_time: 1m
        alertname: VolspanIncident
        exp_alerts:
          - exp_labels: &labels {job: v, incident: i, severity: critical}
            exp_annotations:
              summary: '<b>"A fell 9%.'
              link: http://w/?symbol=A
              runbook: http://localhost:9464/runbook#volspanincident
      - eval_time: 50m
        alertname: VolspanIncident
        exp_alerts:
          - exp_labels: *labels
            exp_annotations:
              summary: 2 symbols have paged.
              link: http://w/?symbol=B
              runbook: http://localhost:9464/runbook#volspanincident
      - {eval_time: 70m, alertname: VolspanIncident, exp_alerts: []}
    promql_expr_test:
      - eval_time: 75m
        expr: count_over_time(ALERTS{alertname="VolspanIncident"}[2h])
        exp_samples:
          - labels: '{alertname="VolspanIncident", alertstate="firing", job="v", incident="i", severity="critical"}'
            value: 69

  - name: the incident of a job that has been removed is resolved
    interval: 1m
    input_series:
      - series: 'volspan_incident_info{job="v", incident="i", summary="A fell."}'
        values: 1 stale
      - series: 'up{job="v"}'
        values: 1 stale
    alert_rule_test:
      - {eval_time: 2m, alertname: VolspanIncident, exp_alerts: []}

  - name: workers with no notifier are reported, and a lone process is not
    interval: 1m
    input_series:
      - series: 'volspan_ready{job="group", instance="a:1", url="https://ui.example"}'
        values: 1x9
      - series: 'volspan_ready{job="lone", instance="b:1", url="https://ui.example"}'
        values: 1x9
      - series: 'volspan_incidents_open{job="lone", instance="b:1"}'
        values: 0x9
    alert_rule_test:
      - {eval_time: 2m, alertname: VolspanNotifierMissing, exp_alerts: []}
      - eval_time: 4m
        alertname: VolspanNotifierMissing
        exp_alerts:
          - exp_labels: {job: group, severity: critical}
            exp_annotations:
              summary: "No page can be sent: run `volspan notify` for this group, and scrape it in this job"
              runbook: https://ui.example/runbook#volspannotifiermissing

  - name: the watchdog fires with no series at all
    alert_rule_test:
      - eval_time: 1m
        alertname: VolspanWatchdog
        exp_alerts:
          - exp_labels: {severity: none}
            exp_annotations:
              summary: This alert always fires. If it stops arriving, pages cannot arrive either
              runbook: http://localhost:9464/runbook#volspanwatchdog
