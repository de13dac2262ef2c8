# Prometheus for ../compose.yml. Elsewhere, keep the rule files and a job with "volspan" in its name.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - market.rules.yml
  - service.rules.yml

alerting:
  # Replicas of Prometheus must send alerts with equal labels, or each one's would page.
  alert_relabel_configs:
    - {action: labeldrop, regex: "(prometheus_)?replica"}
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: volspan
    authorization: {credentials_file: /run/volspan/token}
    # `url` is where a browser reaches the worker's page. The links to the runbook start with it.
    static_configs:
      - targets: ["worker-1:9464"]
        labels: {url: "http://localhost:9464"}
      - targets: ["worker-2:9464"]
        labels: {url: "http://localhost:9465"}
      - targets: ["notifier:9464"]
