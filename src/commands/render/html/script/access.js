// What one person can reach, as `calacl explain` says. This follows `src/access/sharing.rs`.

/** @typedef {{rule: Rule, closeness: number, nested: string[]}} Route */

const ROLES = ["none", "freeBusyReader", "reader", "writerWithoutPrivateAccess", "writer", "owner"];
const CLOSENESS = { public: 0, domain: 1, group: 2, own: 3 };

/** The live rules; its own user and its data owner own it whatever they say. @param {Calendar} calendar */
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

/** An unknown role has the index -1, so it never hides a known one. @type {(a: Route, b: Route) => boolean} */
const beats = (a, b) =>
  (ROLES.indexOf(a.rule.role) - ROLES.indexOf(b.rule.role) ||
    a.closeness - b.closeness ||
    b.nested.length - a.nested.length ||
    compare(b.rule.who, a.rule.who)) > 0;

/**
 * Gives a function from a rule to how it reaches `who`, or to null.
 * @param {string} who
 * @returns {(rule: Rule) => ?Route}
 */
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

/** The rule that gives `who` the most, on each calendar that they can reach. @param {string} who */
function accessOf(who) {
  const routeBy = routesTo(who);
  /** @type {Route[]} */
  const access = [];
  for (const calendar of calendars) {
    let best = null;
    for (const rule of sharesOf(calendar)) {
      const route = routeBy(rule);
      if (route && (!best || beats(route, best))) best = route;
    }
    if (best) access.push(best);
  }
  return access;
}
