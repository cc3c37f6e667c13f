# Thresholds suit a survey like ZTF. No rule fires merely because it is daytime and nothing arrives.
groups:
  - name: diastream
    rules:
      - alert: DiastreamNoWorkerReady
        expr: absent(diastream_ready == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No worker is ready, so no alerts are being published."
          runbook: docs/runbook.md#diastreamnoworkerready

      - alert: DiastreamWorkerDown
        expr: up{job="diastream"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} does not answer."
          runbook: docs/runbook.md#diastreamworkerdown

      - alert: DiastreamWorkerNotReady
        expr: diastream_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} is waiting for Kafka, Redis or a source of frames."
          runbook: docs/runbook.md#diastreamworkernotready

      - alert: DiastreamWorkerRestarting
        expr: changes(process_start_time_seconds{job="diastream"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} restarted {{ $value }} times in 30 minutes."
          runbook: docs/runbook.md#diastreamworkerrestarting

      - alert: DiastreamStalled
        expr: |
          max by (job) (diastream_consumer_lag) > 0
          unless sum by (job) (rate(diastream_exposures_total[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} exposures are waiting, and none is being finished."
          runbook: docs/runbook.md#diastreamstalled

      - alert: DiastreamBacklog
        expr: max by (job) (diastream_consumer_lag) > 100
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} exposures are waiting."
          runbook: docs/runbook.md#diastreambacklog

      - alert: DiastreamSlowAlerts
        expr: histogram_quantile(0.95, sum by (job, le) (rate(diastream_arrival_to_alert_seconds_bucket[10m]))) > 30
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One exposure in twenty takes over {{ $value | humanizeDuration }} from arrival to alert."
          runbook: docs/runbook.md#diastreamslowalerts

      - alert: DiastreamDeadLetters
        expr: sum by (job, cause) (increase(diastream_dead_letters_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Exposures failed with the cause {{ $labels.cause }}."
          runbook: docs/runbook.md#diastreamdeadletters

      - alert: DiastreamMostExposuresLost
        expr: |
          sum by (job) (rate(diastream_exposures_total{result!="done"}[15m]))
          / sum by (job) (rate(diastream_exposures_total[15m])) > 0.5
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of exposures fail, or subtract too badly to raise alerts."
          runbook: docs/runbook.md#diastreammostexposureslost

      - alert: DiastreamAlertFlood
        expr: |
          sum by (job) (rate(diastream_alerts_total[15m]))
          / sum by (job) (rate(diastream_exposures_total{result="done"}[15m])) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Exposures raise {{ $value | humanize }} alerts each."
          runbook: docs/runbook.md#diastreamalertflood

      - alert: DiastreamGPUFallback
        expr: sum by (instance, cause) (increase(diastream_device_fallbacks_total[30m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.instance }} used the CPU in place of a GPU, with the cause {{ $labels.cause }}."
          runbook: docs/runbook.md#diastreamgpufallback
