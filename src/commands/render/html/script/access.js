// What one person can reach, as `calacl explain` says. This follows `src/core/access/sharing.rs`.

const ROLES = ["none", "freeBusyReader", "reader", "writerWithoutPrivateAccess", "writer", "owner"];
const CLOSENESS = { public: 0, domain: 1, group: 2, own: 3 };

/** The live rules; its own user and its data owner own it whatever they say. */
function sharesOf(calendar) {
  let shares = calendar.rules.filter((rule) => rule.since !== "gone" && rule.role !== "none");
  for (const owner of [calendar.isPersonal ? calendar.id : null, calendar.dataOwner]) {
    const who = `user:${owner}`;
    if (!owner || shares.some((rule) => rule.who === who && rule.role === "owner")) continue;
    shares = shares.filter((rule) => rule.who !== who);
    shares.push({ calendar, who, role: "owner", risks: [], policy: "protected" });
  }
  return shares;
}

/** An unknown role has the index -1, so it never hides a known one. */
const beats = (a, b) =>
  (ROLES.indexOf(a.rule.role) - ROLES.indexOf(b.rule.role) ||
    a.closeness - b.closeness ||
    b.nested.length - a.nested.length ||
    compare(b.rule.who, a.rule.who)) > 0;

/** Gives a function from a rule to how it reaches `who`, or to null. */
function routesTo(who) {
  const typed = addressOf(who);
  const address = typed && mainAddress(typed);
  const key = address && personKey(address);
  const wayInto = address ? waysTo(address) : () => null;
  return (rule) => {
    const own = { rule, closeness: CLOSENESS.own, nested: [] };
    const group = groupBehind(rule.who);
    if (group) {
      if (group === address) return own;
      const nested = wayInto(group);
      return nested && { rule, closeness: CLOSENESS.group, nested };
    }
    const listed = addressOf(rule.who);
    if (listed) return personKey(listed) === key ? own : null;
    if (rule.who === who) return own;
    if (rule.who === "public") return { ...own, closeness: CLOSENESS.public };
    return address && rule.who === `domain:${domainOf(address)}` ? { ...own, closeness: CLOSENESS.domain } : null;
  };
}

/** On each calendar that `who` can reach: every route there, and the one that gives the most. */
function accessOf(who) {
  const routeBy = routesTo(who);
  const access = [];
  for (const calendar of calendars) {
    const routes = sharesOf(calendar).map(routeBy).filter(Boolean);
    if (routes.length) access.push({ routes, best: routes.reduce((best, route) => (beats(route, best) ? route : best)) });
  }
  return access;
}
