# Integrations that use volspan.tmpl. Copy one or both into a receiver of alertmanager.yml, and put
# the secret in the file that it names. In Compose, /run/secrets is deploy/secrets.
slack_configs:
  - api_url_file: /run/secrets/slack_url
    send_resolved: true
    title: '{{ template "volspan.slack.title" . }}'
    title_link: '{{ template "volspan.link" . }}'
    fallback: '{{ template "volspan.slack.fallback" . }}'
    text: '{{ template "volspan.slack.text" . }}'
    mrkdwn_in: [text]

pagerduty_configs:
  - routing_key_file: /run/secrets/pagerduty_key
    description: '{{ template "volspan.summary" . }}'
    severity: '{{ .CommonLabels.severity }}'
    source: '{{ or .CommonLabels.job "volspan" }}'
    client: volspan
    client_url: '{{ template "volspan.link" . }}'
    links:
      - {href: '{{ template "volspan.runbook" . }}', text: Runbook}
    # From 0.30, Alertmanager makes a map of a detail that reads as YAML. Text after `> ` never does.
    details:
      # Left out, this would be Alertmanager's own list of every label.
      firing: '{{ range .Alerts.Firing }}> {{ .Annotations.summary }} {{ end }}'
