# Prometheus rules. Scrape each node's /metrics: see proxy --metrics, or Caddy's metrics directive.
groups:
  - name: riskgate
    rules:
      # Refusing real people is the worst fault. They solve challenges, and scripts do not.
      - alert: RiskgateChallengesPeople
        expr: |
          sum(rate(riskgate_challenges_total{result="solved"}[15m]))
            > 0.1 * sum(rate(riskgate_decisions_total[15m]))
          and sum(increase(riskgate_challenges_total{result="solved"}[15m])) > 100
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: More than a tenth of requests lead to a solved challenge.
          description: Look at the top signals in the dashboard. Unless token required is on, suspect a proxy that changes headers.

      - alert: RiskgateRefusesMostRequests
        expr: |
          sum by (site) (rate(riskgate_decisions_total{decision!="allow", mode="enforce"}[5m]))
            > 0.5 * sum by (site) (rate(riskgate_decisions_total[5m]))
          and sum by (site) (rate(riskgate_decisions_total[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} is refusing more than half of its requests."
          description: This is an attack, or a rule that is too wide. Run caddy riskgate history --decision block.

      - alert: RiskgateCrowd
        expr: max by (site, state) (riskgate_crowd) == 1
        for: 5m
        labels: { severity: info }
        annotations:
          summary: "A crowd of scrapers is {{ $labels.state }} at {{ $labels.site }}."
          description: While it is on, strangers are challenged. If it is only suspected, nothing stops it. Run caddy riskgate crowd.

      - alert: RiskgateStrain
        expr: max by (site) (riskgate_strain) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "More is being asked of the app at {{ $labels.site }} than it can answer."
          description: Those who use most of it wait, unless monitor is on. Run caddy riskgate status to see who they are.

      - alert: RiskgateFaults
        expr: sum by (instance, stage) (increase(riskgate_errors_total{stage!="rule"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has internal faults at the stage {{ $labels.stage }}."
          description: The log has the cause. Requests that could not be judged follow on_error.

      - alert: RiskgateLosesSnapshots
        expr: sum by (instance, sink, reason) (increase(riskgate_snapshots_dropped_total[5m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.sink }} sink on {{ $labels.instance }} is losing snapshots: {{ $labels.reason }}."
          description: Traffic still flows. Mend the sink, or record less.

      - alert: RiskgateStoreDown
        expr: riskgate_failing{kind=~"sink|state|store|clock"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.kind }} of {{ $labels.instance }} is failing."
          description: Run caddy riskgate status.

      - alert: RiskgateSecretsDiffer
        expr: riskgate_failing{kind="node"} > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read another node's passes."
          description: Visitors are challenged again and again. Give every node the same secret.

      - alert: RiskgateSpoolFilling
        expr: riskgate_spool_bytes > 375e6
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is half way to shedding traffic, with the default spool_size."
          description: PostgreSQL is down, or too slow.

      - alert: RiskgateFeedFailing
        expr: riskgate_failing{kind="feed"} > 0
        for: 6h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot load a list or a database."
          description: The last good copy serves. Run caddy riskgate status.
