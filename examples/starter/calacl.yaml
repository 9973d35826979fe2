# yaml-language-server: $schema=../calacl.schema.json
# The root file. Only it may hold settings, revoked, guardrails and delegations.
---
version: 1

settings:
  # The admin to act as, by domain-wide delegation.
  # Delete it to act as the credential itself.
  act_as: calendar-admin@example.com
  # Your organisation's domains.
  domains: [example.com]
  # The time zone of `from` and `until`.
  timezone: UTC
  # Email people about new access.
  notify: false
  # The brakes: a run that would do more holds back until you allow it.
  # limits: {removals: 25, grants: 700, transfers: 0}

# Offboarding: these addresses have no rule on any calendar.
revoked: []

# Caps on what anyone may have. Live rules above them are lowered or removed.
# guardrails:
#   nothing-public:
#     who: [public]
#     max_role: none

# These two change nothing by themselves. They let guardrails reach every
# calendar, and make plans show what people share on shared calendars.
calendars:
  every-calendar:
    select: {kind: all}
    unlisted: keep
    priority: -2
    acl: {}
  every-shared-calendar:
    select: {kind: shared}
    unlisted: report
    priority: -1
    acl: {}
