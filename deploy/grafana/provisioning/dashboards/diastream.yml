apiVersion: 1
providers:
  - name: diastream
    type: file
    options:
      path: /etc/grafana/dashboards
