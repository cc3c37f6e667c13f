# For compose.yaml. Elsewhere, scrape each worker's /metrics under the same job name.
global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: diastream
    dns_sd_configs:
      - names: [worker]
        type: A
        port: 9747
        refresh_interval: 10s
