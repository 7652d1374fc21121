apiVersion: 1

providers:
  - name: soildaq
    type: file
    options:
      path: /etc/grafana/dashboards
