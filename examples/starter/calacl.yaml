# yaml-language-server: $schema=../calacl.schema.json
# The root file. Only it may hold settings, revoked, guardrails and delegations.
---
version: 1

settings:
  # Your organisation's domains. Everyone else is external.
  domains: [example.com]
  # The admin to act as, by domain-wide delegation.
  # Delete it to act as the credential itself.
  act_as: calendar-admin@example.com
  # The time zone of `from` and `until`.
  timezone: UTC
  # Email people about new access.
  notify: false
  # Learn aliases from the Directory, and warn of unknown or suspended people.
  # directory: true
  # The brakes: a run that would do more holds back until you allow it.
  # limits: {removals: 25, grants: 700, transfers: 0}

# Offboarding: these addresses have no rule on any calendar in the policy.
revoked: []

# Caps that no line may pass.
# With `enforce: true`, live rules above them are lowered too.
# guardrails:
#   nothing-public:
#     who: [public]
#     max_role: none
