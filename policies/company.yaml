calendars:
  staff:
    select: { kind: users, org_unit: /Staff, except: [ceo@example.com] }
    unlisted: keep # people's own shares stay
    acl:
      domain:example.com: freeBusyReader

  ceo@example.com:
    unlisted: remove
    acl:
      mia@example.com: { role: writer, reason: assistant }

  berlin-rooms:
    select: { kind: rooms, building: BER }
    unlisted: remove
    use: [company-visible]
