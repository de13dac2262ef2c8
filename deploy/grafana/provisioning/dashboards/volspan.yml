apiVersion: 1
providers:
  - name: volspan
    folder: volspan
    type: file
    options:
      path: /etc/grafana/dashboards
