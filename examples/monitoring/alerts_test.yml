# Run with: promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - name: a healthy node is quiet
    interval: 10m
    input_series:
      - { series: 'riskgate_failing{kind="sink"}', values: 0x50 }
      - { series: 'riskgate_crowd{site="a", state="on"}', values: 0x50 }
      - { series: 'riskgate_strain{site="a"}', values: 0x50 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 7h, exp_samples: [] }

  - name: each alert fires
    interval: 1m
    input_series:
      - { series: 'riskgate_decisions_total{site="a", decision="allow", mode="enforce"}', values: 0+100x420 }
      - { series: 'riskgate_decisions_total{site="a", decision="challenge", mode="enforce"}', values: 0+200x420 }
      - { series: 'riskgate_challenges_total{result="solved"}', values: 0+100x420 }
      - { series: 'riskgate_errors_total{stage="policy"}', values: 0+1x420 }
      - { series: 'riskgate_snapshots_dropped_total{sink="postgres"}', values: 0+1x420 }
      - { series: 'riskgate_failing{kind="sink"}', values: 1x420 }
      - { series: 'riskgate_failing{kind="node"}', values: 1x420 }
      - { series: 'riskgate_failing{kind="feed"}', values: 1x420 }
      - { series: 'riskgate_crowd{site="a", state="on"}', values: 1x420 }
      - { series: 'riskgate_strain{site="a"}', values: 1x420 }
      - { series: riskgate_spool_bytes, values: 400000000x420 }
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 7h
        exp_samples: [{ value: 10 }]
