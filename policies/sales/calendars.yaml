calendars:
  sales-pipeline:
    id: c_52d0e1@group.calendar.google.com
    notify: true
    acl:
      sam@example.com: owner
      group:sales@example.com: writerWithoutPrivateAccess
      mia@example.com:
        - reader
        - { role: writer, from: 2035-08-01, until: 2035-08-21, reason: holiday cover }
