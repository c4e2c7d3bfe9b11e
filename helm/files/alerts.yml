groups:
  - name: gastwin
    rules:
      - alert: GastwinWorkerNotReady
        expr: absent(gastwin_ready == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "No worker is planning."
          runbook: docs/monitoring.md#gastwinworkernotready
      - alert: GastwinNoRecentPlan
        expr: min by (station) (gastwin_plan_age_seconds) > 600
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} has had no plan for over 10 minutes."
          runbook: docs/monitoring.md#gastwinnorecentplan
      - alert: GastwinNoPlan
        expr: max by (station) (gastwin_plan_status{status="no_plan"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.station }} cannot be planned."
          runbook: docs/monitoring.md#gastwinnoplan
      - alert: GastwinStaleInput
        expr: max by (station, input) (gastwin_input_stale) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The {{ $labels.input }} of {{ $labels.station }} is stale or missing."
          runbook: docs/monitoring.md#gastwinstaleinput
      - alert: GastwinStatesDropped
        expr: max by (station) (gastwin_alarms{code="states_dropped"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "States of {{ $labels.station }} keep being dropped for their times."
          runbook: docs/monitoring.md#gastwinstatesdropped
      - alert: GastwinDegradedPlan
        expr: max by (station) (gastwin_plan_status{status="degraded"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Plans for {{ $labels.station }} relax a rule or rest on a doubtful input."
          runbook: docs/monitoring.md#gastwindegradedplan
      - alert: GastwinUnmetDemandAhead
        expr: sum by (station) (gastwin_alarms{code=~"unmet_flow|unmet_pressure"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.station }} will not meet its forecast."
          runbook: docs/monitoring.md#gastwinunmetdemandahead
      - alert: GastwinDirectiveNotKept
        expr: sum by (station) (gastwin_alarms{code=~"directive_.+"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A directive for {{ $labels.station }} cannot be kept, or the plant contradicts it."
          runbook: docs/monitoring.md#gastwindirectivenotkept
      - alert: GastwinDirectivesOff
        expr: min(gastwin_directives_enabled) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A worker runs without the directives topic."
          runbook: docs/monitoring.md#gastwindirectivesoff
      - alert: GastwinRejections
        expr: sum by (input) (increase(gastwin_messages_total{outcome="rejected"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "A {{ $labels.input }} was rejected in the last 10 minutes."
          runbook: docs/monitoring.md#gastwinrejections
      - alert: GastwinMissedDeadlines
        expr: sum by (station) (increase(gastwin_deadlines_missed_total[15m])) > 2
        labels: {severity: warning}
        annotations:
          summary: "Solves for {{ $labels.station }} keep running out of time."
          runbook: docs/monitoring.md#gastwinmisseddeadlines
      - alert: GastwinConsumerLag
        expr: sum by (topic) (gastwin_consumer_lag) > 1000
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The workers are behind on {{ $labels.topic }}."
          runbook: docs/monitoring.md#gastwinconsumerlag
      - alert: GastwinBrokenStationFile
        expr: max(gastwin_station_file_errors) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A station file cannot be used."
          runbook: docs/monitoring.md#gastwinbrokenstationfile
