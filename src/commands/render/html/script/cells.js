// What each column shows of a rule. Outside text reaches the page only as text nodes.

/** @typedef {string | Node} Content */

const MAX_MEMBERS = 500;

/** @param {number} n */
const number = (n) => n.toLocaleString("en");

/** @type {(n: number, one: string, many?: string) => string} */
const counted = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

/** @type {(tag: string, className: string, ...children: Content[]) => HTMLElement} */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** @type {(text: ?string | undefined, className?: string) => Content} */
const small = (text, className = "") => (text ? element("small", className, text) : "");

/** @type {(text: string, tone: string) => HTMLElement} */
const badge = (text, tone) => element("span", `badge ${tone}`, text);

/** @type {(text: string, state: Partial<State>) => HTMLElement} */
function link(text, state) {
  const made = element("a", "", element("bdi", "", text));
  made.setAttribute("href", hashOf(state));
  return made;
}

/** @param {Calendar} calendar */
const calendarLink = (calendar) => link(calendar.title, { view: "calendar", search: calendar.id });

/** @param {string} who An address, or whom a rule is for. */
const personLink = (who) => (parseWho(who) ? link(who, { view: "person", search: addressOf(who) ?? who }) : who);

/** Outsiders first. @param {string} group */
function memberList(group) {
  const { people, ofEveryone, unseen } = membersOf(group);
  people.sort((a, b) => Number(isOutsider(b.address)) - Number(isOutsider(a.address)) || compare(a.address, b.address));
  const list = element("ul", "");
  for (const each of ofEveryone) list.append(element("li", "", `everyone in the organisation, in ${each}`));
  for (const each of unseen) list.append(element("li", "caveat", `the members of ${each} are not known`));
  for (const { address, way } of people.slice(0, MAX_MEMBERS)) {
    const mark = isOutsider(address) ? badge("external", "external") : "";
    list.append(element("li", "", personLink(address), " ", mark, small(way.length ? `in ${way.join(" → ")}` : "")));
  }
  const rest = people.length - MAX_MEMBERS;
  if (rest > 0) list.append(element("li", "quiet", `and ${number(rest)} more; calacl who lists them all`));
  return list;
}

/** A group in numbers, which opens on its members. @param {Rule} rule @returns {Content} */
function members(rule) {
  const group = groupBehind(rule.who);
  if (!group || rule.since === "gone") return "";
  const reach = reaches.get(group);
  if (!reach) return small("its members are not known", "caveat");
  const inside = [...walk(group)].map(([address]) => groups.get(address));
  const parts = [counted(reach.people, "person", "people")];
  if (inside.some((each) => each?.hasEveryone)) parts[0] = audit.users ? `the whole organisation, ${parts[0]}` : "the whole organisation";
  if (inside.includes(undefined)) parts.push("others who are not known");
  const more = reach.outsiders > reach.named.length ? ", …" : "";
  if (reach.outsiders) parts.push(`${number(reach.outsiders)} outside: ${reach.named.join(", ")}${more}`);
  const details = element("details", "", element("summary", "", parts.join("; ")));
  details.addEventListener("toggle", () => details.append(memberList(group)), { once: true });
  return details;
}

/** @param {Rule} rule @returns {Content[]} */
function standing(rule) {
  const source = small(rule.source);
  if (isAgainstPolicy(rule)) {
    const wanted = rule.wanted && rule.wanted !== "none" ? `should be ${rule.wanted}` : "should have no rule";
    return [badge(rule.policy ?? "", "against"), small(wanted), source];
  }
  if (rule.policy === "granted") return ["granted", source];
  return [element("span", "quiet", rule.policy ?? "no policy"), source];
}

/** @param {Rule} rule @returns {Content[]} */
function lastDay({ ending, until, since }) {
  if (ending && ending < audit.today && since !== "gone") return [ending, small("ended, and still live", "caveat")];
  return [until ?? ""];
}

/** A long one breaks between its words. @param {string} role */
const roleName = (role) => element("span", "", ...role.split(/(?=[A-Z])/).flatMap((word) => [word, element("wbr", "")]));

/** @param {Rule} rule */
function ownerNote({ who, calendar }) {
  const key = personKey(addressOf(who) ?? "");
  if (calendar.dataOwner && key === personKey(calendar.dataOwner)) return small("data owner");
  return small(calendar.isPersonal && key === calendar.id ? "their own calendar" : "");
}

/** @type {Record<string, (rule: Rule, nested: string[]) => Content[]>} */
const CELLS = {
  Change: ({ since }) => [badge(since ?? "", since ?? "")],
  Calendar: ({ calendar }) => [calendarLink(calendar), small(calendar.title === calendar.id ? "" : calendar.id)],
  Who: (rule) => [personLink(rule.who), ownerNote(rule), members(rule)],
  Through: (rule, nested) => [personLink(rule.who), ...nested.flatMap((group) => [" → ", personLink(`group:${group}`)]), ownerNote(rule)],
  Role: ({ role, was }) => [roleName(role), small(was && (was === role ? "has a new outsider" : `was ${was}`))],
  Risk: ({ risks }) => risks.map((risk) => badge(risk, risk)),
  Policy: standing,
  Until: lastDay,
  Reason: ({ reason }) => [reason ?? ""],
};
