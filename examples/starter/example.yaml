# yaml-language-server: $schema=../calacl.schema.json
# Every *.yaml file in this folder is read. `calacl import` writes entries for
# the calendars that you have; to write one by hand, take the `#` off the entry
# below and put in a real id.
---
templates:
  company-visible:
    domain:example.com: reader

# calendars:
#   on-call:
#     # In Calendar: Settings, Integrate calendar.
#     id: c_91f3ac@group.calendar.google.com
#     unlisted: report  # `remove` deletes the rules that are not listed here
#     use: [company-visible]
#     acl:
#       ana@example.com: owner
#       group:sre@example.com: writer
#       auditor@partner.test:
#         role: reader
#         until: 2035-03-31
#         reason: yearly audit
#       public: none
