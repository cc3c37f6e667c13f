# Run with: promtool test rules rules_test.yml
# Each case lists every alert that fires, so a rule that fires where it should not also fails.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a good night, then a quiet day
    interval: 1m
    input_series:
      - &ready {series: 'diastream_ready{job="diastream", instance="a"}', values: 1x120}
      - {series: 'up{job="diastream", instance="a"}', values: 1x120}
      - {series: 'process_start_time_seconds{job="diastream", instance="a"}', values: 100x30 200x89}
      - {series: 'diastream_consumer_lag{job="diastream", instance="a"}', values: 64x59 0x60}
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0+90x60 5400x59}
      - {series: 'diastream_exposures_total{job="diastream", result="faulty"}', values: 0+2x60 120x59}
      - {series: 'diastream_alerts_total{job="diastream"}', values: 0+900x60 54000x59}
      - {series: 'diastream_dead_letters_total{job="diastream", cause="panic"}', values: 0x120}
      - {series: 'diastream_device_fallbacks_total{instance="a", cause="driver"}', values: 0x120}
      - {series: 'diastream_arrival_to_alert_seconds_bucket{job="diastream", le="1"}', values: 0+90x60 5400x59}
      - {series: 'diastream_arrival_to_alert_seconds_bucket{job="diastream", le="+Inf"}', values: 0+92x60 5520x59}
    promql_expr_test:
      - {eval_time: 2h, expr: 'count_over_time(ALERTS{alertstate="firing"}[2h])', exp_samples: []}

  - name: the first exposure of the night is not a stall
    interval: 1m
    input_series:
      - *ready
      - {series: 'diastream_consumer_lag{job="diastream", instance="a"}', values: 0x59 1 0x20}
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0x60 1x19}
    promql_expr_test:
      - {eval_time: 80m, expr: 'count_over_time(ALERTS{alertstate="firing"}[2h])', exp_samples: []}

  - name: one worker waits for Redis, and then the other dies
    interval: 1m
    input_series:
      - {series: 'diastream_ready{job="diastream", instance="a"}', values: 1x9 0x30}
      - {series: 'diastream_ready{job="diastream", instance="b"}', values: 1x19 stale}
      - {series: 'up{job="diastream", instance="b"}', values: 1x19 0x20}
    promql_expr_test:
      - eval_time: 14m
        expr: &firing count by (alertname, instance, cause) (ALERTS{alertstate="firing"})
        exp_samples: []
      - eval_time: 15m
        expr: *firing
        exp_samples: [{labels: '{alertname="DiastreamWorkerNotReady", instance="a"}', value: 1}]
      - eval_time: 25m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DiastreamWorkerNotReady", instance="a"}', value: 1}
          - {labels: '{alertname="DiastreamWorkerDown", instance="b"}', value: 1}
          - {labels: '{alertname="DiastreamNoWorkerReady"}', value: 1}

  - name: no worker is scraped at all
    promql_expr_test:
      - eval_time: 5m
        expr: *firing
        exp_samples: [{labels: '{alertname="DiastreamNoWorkerReady"}', value: 1}]

  - name: a worker is killed again and again, and finishes nothing
    interval: 1m
    input_series:
      - *ready
      - {series: 'process_start_time_seconds{job="diastream", instance="a"}', values: 0x9 600x4 900x4 1200x10}
      - {series: 'diastream_consumer_lag{job="diastream", instance="a"}', values: 3x30}
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0+5x9 0x20}
    promql_expr_test:
      - eval_time: 25m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DiastreamWorkerRestarting", instance="a"}', value: 1}
          - {labels: '{alertname="DiastreamStalled"}', value: 1}

  - name: too few workers
    interval: 1m
    input_series:
      - *ready
      - {series: 'diastream_consumer_lag{job="diastream", instance="a"}', values: 0+20x30}
      - {series: 'diastream_consumer_lag{job="diastream", instance="b"}', values: 0+20x30}
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0+50x30}
      - {series: 'diastream_arrival_to_alert_seconds_bucket{job="diastream", le="30"}', values: 0+25x30}
      - {series: 'diastream_arrival_to_alert_seconds_bucket{job="diastream", le="60"}', values: 0+50x30}
      - {series: 'diastream_arrival_to_alert_seconds_bucket{job="diastream", le="+Inf"}', values: 0+50x30}
    promql_expr_test:
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DiastreamBacklog"}', value: 1}
          - {labels: '{alertname="DiastreamSlowAlerts"}', value: 1}
    alert_rule_test:
      - eval_time: 30m
        alertname: DiastreamBacklog # workers report the same lag, which is not to be added up
        exp_alerts:
          - exp_labels: {job: diastream, severity: warning}
            exp_annotations: {summary: 600 exposures are waiting., runbook: "docs/runbook.md#diastreambacklog"}

  - name: new fields have no reference
    interval: 1m
    input_series:
      - *ready
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0+10x30}
      - {series: 'diastream_exposures_total{job="diastream", result="failed"}', values: 0+30x30}
      - {series: 'diastream_dead_letters_total{job="diastream", cause="no_reference"}', values: 0+30x30}
    promql_expr_test:
      - eval_time: 30m
        expr: *firing
        exp_samples:
          - {labels: '{alertname="DiastreamDeadLetters", cause="no_reference"}', value: 1}
          - {labels: '{alertname="DiastreamMostExposuresLost"}', value: 1}

  - name: a bad reference floods the stream
    interval: 1m
    input_series:
      - *ready
      - {series: 'diastream_exposures_total{job="diastream", result="done"}', values: 0+10x30}
      - {series: 'diastream_alerts_total{job="diastream"}', values: 0+20000x30}
    promql_expr_test:
      - eval_time: 30m
        expr: *firing
        exp_samples: [{labels: '{alertname="DiastreamAlertFlood"}', value: 1}]

  - name: a GPU fails once
    interval: 1m
    input_series:
      - *ready
      - {series: 'diastream_device_fallbacks_total{instance="a", cause="memory"}', values: 0x9 1x50}
    promql_expr_test:
      - eval_time: 11m
        expr: *firing
        exp_samples: [{labels: '{alertname="DiastreamGPUFallback", instance="a", cause="memory"}', value: 1}]
      - {eval_time: 45m, expr: *firing, exp_samples: []}
