// The audit, unpacked from what `data.rs` wrote.

const byId = (id) => document.getElementById(id);

const audit = JSON.parse(byId("data").textContent ?? "");

/** `audience` is the widest that it has. `unread` says why it was not read, if it was not. */
const calendars = audit.calendars.map(([id, name, title, dataOwner, audience, isPersonal, unread], place) => {
  return { id, name, title: title || name, dataOwner, audience, isPersonal, unread, place, rules: [] };
});

/** `ending` is the last day, if that is near or past. */
const rules = audit.rules.map(([place, who, role, risks, policy, source, wanted, reason, until, ending, since, was]) => {
  return { calendar: calendars[place], who, role, risks, policy, source, wanted, reason, until, ending, since, was };
});
for (const rule of rules) rule.calendar.rules.push(rule);

const users = (audit.users ?? []).map(([address, aliases, state, isGuest]) => ({ address, aliases, state, isGuest }));

/** The direct members of each group that could be listed. */
const groups = new Map();
for (const [address, people, nested, hasEveryone] of audit.groups) {
  const spelt = (place) => audit.addresses[place];
  groups.set(address, { people: people.map(spelt), groups: nested.map(spelt), hasEveryone });
}

const reaches = new Map(Object.entries(audit.reaches));

const isAgainstPolicy = (rule) => rule.since !== "gone" && (rule.policy === "differs" || rule.policy === "forbidden");

const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

/** Puts work off until it is first needed. */
const once = (make) => {
  let made;
  return () => (made ??= make());
};
