# Prometheus alerting rules. docs/operations.md says what to do about each.
groups:
  - name: pass-authz
    rules:
      - alert: ServiceIsDown
        expr: up{job="pass-authz"} == 0
        for: 2m
      - alert: AclsAreNotBeingWritten
        expr: authz_listener_stalled > 0
        for: 2m
      - alert: WorkIsOwed
        expr: authz_listener_failing > 0
        for: 10s
      - alert: SweepIsOwed
        expr: authz_listener_unswept > 0
        for: 15m
      - alert: CopiesDiffer
        expr: authz_listener_copies_differ > 0
        for: 30s
      - alert: ResourcesAreClosed
        expr: authz_listener_closed > 0
        for: 1m
      - alert: LintHasFindings
        expr: authz_listener_lint_findings > 0
        for: 1h
      - alert: PodIsUnwatched
        expr: authz_listener_pods_unwatched > 0
        for: 5m
      - alert: AclsAreLate
        expr: histogram_quantile(0.9, sum by (le) (rate(authz_listener_delay_seconds_bucket[10m]))) > 5
        for: 10m
      - alert: DatesAreOverdue
        expr: authz_listener_overdue > 0 or authz_listener_cut_off == 1
        for: 1m
      - alert: PolicyIsBroken
        expr: '{__name__=~".+_policy_broken"} == 1'
      - alert: PolicyIsNotApproved
        expr: '{__name__=~".+_policy_unapproved"} > 0'
        for: 2m
      - alert: ApprovalsAreNotKept
        expr: '{__name__=~".+_approvals_broken"} > 0'
        for: 2m
      - alert: JournalIsBroken
        expr: authz_listener_journal_broken == 1 or authz_roles_journal_broken == 1 or user_service_journal_broken == 1
      - alert: ReadsAreNotRecorded
        expr: increase(authz_roles_read_log_failures_total[10m]) > 0
      - alert: DatabaseIsNotKept
        expr: authz_listener_database_failing > 0
        for: 1m
      - alert: DeadLetters
        expr: increase(authz_listener_events_total{outcome="dead_lettered"}[1h]) > 0
      - alert: IndexReadersAreBehind
        expr: authz_listener_index_behind == 1
        for: 5m
      - alert: RequestsFail
        expr: rate(authz_roles_responses_total{status=~"5.."}[5m]) > 0 or rate(user_service_responses_total{status=~"5.."}[5m]) > 0 or rate(authz_search_responses_total{status=~"5.."}[5m]) > 0
        for: 5m
      - alert: KeysOrRevocationsAreStale
        expr: increase(authz_roles_key_refresh_failures_total[5m]) > 0
        for: 10m
      - alert: SystemIsOutOfLine
        expr: authz_controller_failing == 1
        for: 5m
