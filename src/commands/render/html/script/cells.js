// What each column shows of a rule. Outside text reaches the page only as text nodes.

const MAX_MEMBERS = 500;
const NAMED_OUTSIDERS = 3;
const LONGEST_WORD = 30;

const number = (n) => n.toLocaleString("en");

const counted = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Breaks at spaces, before `@` and after `/`, but not in a date, a line number or a word that can fit. */
function breakable(text) {
  const piece = (word) => {
    if (word.length > LONGEST_WORD) return element("span", "long", word);
    return /\d-\d|:\d/.test(word) ? element("span", "whole", word) : word;
  };
  const words = text.split(/(?<=[\s/])|(?=@)|(?<=\S{25})(?=:\d)/);
  return element("bdi", "", ...words.flatMap((word) => [piece(word), element("wbr", "")]));
}

const small = (text, className = "") => (text ? element("small", className, breakable(text)) : "");

const badge = (text, tone) => element("span", `badge ${tone}`, text);

function link(text, state) {
  const made = element("a", "", breakable(text));
  made.setAttribute("href", hashOf(state));
  return made;
}

const calendarLink = (calendar) => link(calendar.title, { view: "calendar", search: calendar.id });

const personLink = (who) => (parseWho(who) ? link(who, { view: "person", search: addressOf(who) ?? who }) : breakable(who));

/** Outsiders first. */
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

/** The lists of members that are open, so that they stay so when the table is drawn again. */
const opened = new Set();

function membersBehind(summary, group, key) {
  const details = element("details", "", element("summary", "", breakable(summary)));
  const fill = () => details.children.length > 1 || details.append(memberList(group));
  details.open = opened.has(key);
  if (details.open) fill();
  details.addEventListener("toggle", () => {
    if (!details.open) return opened.delete(key);
    opened.add(key);
    fill();
  });
  return details;
}

/** A group in numbers, which opens on its members. */
function members(rule, search) {
  const group = groupBehind(rule.who);
  if (!group || rule.since === "gone") return "";
  const reach = reaches.get(group);
  if (!reach) return small("its members are not known", "caveat");
  const inside = [...walk(group)].map(([address]) => groups.get(address));
  const parts = [counted(reach.people, "person", "people")];
  if (inside.some((each) => each?.hasEveryone)) parts[0] = audit.users ? `the whole organisation, ${parts[0]}` : "the whole organisation";
  if (inside.includes(undefined)) parts.push("others who are not known");
  const outsiders = reach.external;
  const named = [...new Set([...outsiders.filter(search.findsPerson), ...outsiders])].slice(0, NAMED_OUTSIDERS);
  if (named.length) parts.push(`${number(outsiders.length)} outside: ${named.join(", ")}${outsiders.length > named.length ? ", …" : ""}`);
  return membersBehind(parts.join("; "), group, rule);
}

function standing(rule) {
  if (rule.since === "gone") return [rule.policy ? `was ${rule.policy}` : ""];
  const source = small(rule.source);
  if (isAgainstPolicy(rule)) {
    const wanted = rule.wanted && rule.wanted !== "none" ? `should be ${rule.wanted}` : "should have no rule";
    return [badge(rule.policy ?? "", "against"), small(wanted), source];
  }
  if (rule.policy === "granted") return ["granted", source];
  return [element("span", "quiet", rule.policy ?? "no policy"), source];
}

function lastDay({ ending, until, since }) {
  if (ending && ending < audit.today && since !== "gone") return [breakable(ending), small("ended, and still live", "caveat")];
  return [until && breakable(until)];
}

/** Only the longest may break, between its words. */
const roleName = (role) => element("span", "", ...role.split(/(?=Private|Access)/).flatMap((word) => [word, element("wbr", "")]));

function ownerNote({ who, calendar }) {
  const key = personKey(addressOf(who) ?? "");
  if (calendar.dataOwner && key === personKey(calendar.dataOwner)) return small("data owner");
  return small(calendar.isPersonal && key === calendar.id ? "their own calendar" : "");
}

/** Each is given the rule, its line and the search. */
const CELLS = {
  Change: ({ since }) => [badge(since ?? "", since ?? "")],
  Calendar: ({ calendar }) => [calendarLink(calendar), small(calendar.title === calendar.id ? "" : calendar.id)],
  Who: (rule, _, search) => [personLink(rule.who), ownerNote(rule), members(rule, search)],
  Through: (rule, { nested }) => [personLink(rule.who), ...nested.flatMap((group) => [" → ", personLink(`group:${group}`)]), ownerNote(rule)],
  Role: ({ role, was }, { best }) => [
    roleName(role),
    small(was && (was === role ? "has a new outsider" : `was ${was}`)),
    small(best && best.role !== role && `but ${best.role} through ${best.who}`),
  ],
  Risk: ({ risks }) => risks.map((risk) => badge(risk, risk)),
  Policy: standing,
  Until: lastDay,
  Reason: ({ reason }) => [reason && breakable(reason)],
};
