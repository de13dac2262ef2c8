# Pages about the market. docs/runbook.md says what each one means and what to do.
#
# volspan decides what pages, and groups the pages into incidents: a lone process does so itself,
# and `volspan notify` does so for a group of workers. These rules only pass each incident on.
#
# An alert is known by the incident's id. All that can change while it stands is kept out of its
# labels, or it would page again.
groups:
  - name: volspan-market
    rules:
      # Where the runbook is: every worker serves it. To link to your own copy, keep only the last
      # line, and put its address there.
      - record: volspan:market:runbook
        expr: |
          max by (url) (topk(1,
            label_replace(volspan_ready{url!=""}, "url", "$1/runbook", "url", "(.*)")
            or label_replace(volspan_ready{url=""}, "url", "http://$1/runbook", "instance", "(.*)")
          )) or on ()
          label_replace(vector(1), "url", "http://localhost:9464/runbook", "", "")

      # The incidents that stand. While the process that decides them is away, the rule keeps its
      # own last result, so a restart neither resolves nor repeats one. Keep the interval of this
      # group well under 5m, after which Prometheus forgets a result.
      - record: volspan:incident:info
        expr: |
          max by (job, incident, summary, link) (volspan_incident_info)
          or on (job, incident)
          ((volspan:incident:info unless on (job) volspan_incidents_open) and on (job) up)

      - alert: VolspanIncident
        expr: group by (job, incident) (volspan:incident:info)
        labels:
          severity: critical
        annotations:
          summary: >-
            {{ with printf "volspan:incident:info{job=%q,incident=%q}" $labels.job $labels.incident | query -}}
            {{ first . | label "summary" }}
            {{- end }}
          link: >-
            {{ with printf "volspan:incident:info{job=%q,incident=%q}" $labels.job $labels.incident | query -}}
            {{ first . | label "link" }}
            {{- end }}
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspanincident'

      - alert: VolspanNotifierMissing
        expr: count by (job) (volspan_ready) unless on (job) volspan_incidents_open
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "No page can be sent: run `volspan notify` for this group, and scrape it in this job"
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspannotifiermissing'

      - alert: VolspanWatchdog
        expr: vector(1)
        labels:
          severity: none
        annotations:
          summary: "This alert always fires. If it stops arriving, pages cannot arrive either"
          runbook: '{{ query "volspan:market:runbook" | first | label "url" }}#volspanwatchdog'
