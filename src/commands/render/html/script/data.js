// The audit, unpacked from what `data.rs` wrote.

/**
 * @typedef {object} Calendar
 * @property {string} id
 * @property {string} name
 * @property {string} title
 * @property {?string} dataOwner
 * @property {?string} audience The widest; null if it was not read.
 * @property {boolean} isPersonal
 * @property {string} [unread] Why it was not read.
 * @property {Rule[]} rules
 * @property {string} text What a search looks in.
 */

/**
 * @typedef {object} Rule
 * @property {Calendar} calendar
 * @property {string} who
 * @property {string} role
 * @property {string[]} risks
 * @property {?string} [policy]
 * @property {?string} [source]
 * @property {?string} [wanted]
 * @property {?string} [reason]
 * @property {?string} [until]
 * @property {?string} [ending] The last day, if that is near or past.
 * @property {?string} [since]
 * @property {?string} [was]
 */

/** @typedef {{address: string, aliases: string[], state: string, isGuest: boolean}} User */
/** @typedef {{people: string[], groups: string[], hasEveryone: boolean}} Group Its direct members. */
/** @typedef {{people: number, outsiders: number, named: string[]}} Reach */

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @type {{today: string, since: ?string, narrowing: ?string, blindSpots: number, domains: string[],
 *   calendars: any[][], rules: any[][], users: ?any[][], addresses: string[], groups: any[][], reaches: any[][]}}
 */
const audit = JSON.parse(byId("data").textContent ?? "");

/** @type {Calendar[]} */
const calendars = audit.calendars.map(([id, name, title, dataOwner, audience, isPersonal, unread]) => {
  const text = [title, name, id].join(" ").toLowerCase();
  return { id, name, title: title || name, dataOwner, audience, isPersonal, unread, rules: [], text };
});

/** @type {Rule[]} */
const rules = audit.rules.map(([place, who, role, risks, policy, source, wanted, reason, until, ending, since, was]) => {
  return { calendar: calendars[place], who, role, risks, policy, source, wanted, reason, until, ending, since, was };
});
for (const rule of rules) rule.calendar.rules.push(rule);

/** @type {User[]} */
const users = (audit.users ?? []).map(([address, aliases, state, isGuest]) => ({ address, aliases, state, isGuest }));

/** @type {Map<string, Group>} Only those that could be listed. */
const groups = new Map();
for (const [address, people, nested, hasEveryone] of audit.groups) {
  /** @param {number} place */
  const spelt = (place) => audit.addresses[place];
  groups.set(address, { people: people.map(spelt), groups: nested.map(spelt), hasEveryone });
}

/** @type {Map<string, Reach>} */
const reaches = new Map(audit.reaches.map(([group, people, outsiders, named]) => [group, { people, outsiders, named }]));

/** @param {Rule} rule */
const isAgainstPolicy = (rule) => rule.policy === "differs" || rule.policy === "forbidden";

/** @type {(a: string, b: string) => number} */
const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

/** @type {<T>(make: () => T) => () => T} Puts work off until it is first needed. */
const once = (make) => {
  /** @type {ReturnType<typeof make> | undefined} */
  let made;
  return () => (made ??= make());
};
