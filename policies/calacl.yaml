# The root file: what holds for the whole company. Guard it with CODEOWNERS.
version: 1

settings:
  domains: [example.com]
  act_as: calendar-admin@example.com
  timezone: Europe/Berlin
  ignore: ["*@booking.iam.gserviceaccount.com"] # the room-booking tablets manage their own access
  aliases: { a.li@example.com: ana@example.com }
  directory: true

# Offboarding: these people have no rule anywhere, whatever other files say.
revoked: [leo@example.com]

guardrails:
  outsiders-see-free-busy:
    who: [external]
    max_role: freeBusyReader
    except: [auditor@partner.test]
    except_calendars: [events]
    enforce: true

# Which calendars each team's files may manage.
delegations:
  company.yaml: ["*"]
  engineering.yaml: [c_91f3ac@group.calendar.google.com]
  sales/**: [c_52d0e1@group.calendar.google.com]

templates:
  company-visible:
    domain:example.com: reader

calendars:
  # Here, because a guardrail's exception may name only an entry of the root file.
  events:
    id: c_7be04d@group.calendar.google.com
    data_owner: mia@example.com
    acl:
      mia@example.com: owner
      public: { role: reader, reason: embedded on the website }
