teams:
  leads: [ana@example.com, bo@example.com]

calendars:
  on-call:
    id: c_91f3ac@group.calendar.google.com
    use: [company-visible]
    subscribe: on_grant
    acl:
      ana@example.com: owner
      team:leads: writer
      group:sre@example.com: writer
      auditor@partner.test: { role: reader, until: 2035-03-31, reason: SEC-142 }
      public: none
