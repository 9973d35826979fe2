// Each view as a list of lines, and what must be said above them.

/**
 * A rule, or else a heading across the table.
 * @typedef {{rule: Rule, nested?: string[]} | {heading: () => Content[]}} Line
 */

/** @typedef {{title: string, count: string, columns: string[], lines: Line[], notes: HTMLElement[]}} Listing */

const MAX_SUGGESTED = 10;

/** @type {(...content: Content[]) => HTMLElement} */
const note = (...content) => element("p", "", ...content);

/** @param {string} text */
const caveat = (text) => element("p", "caveat", text);

/** @param {string[]} leading */
const columnsAfter = (...leading) => [...(audit.since ? ["Change"] : []), ...leading, "Role", "Risk", "Policy", "Until", "Reason"];

/** @param {Rule} rule */
function danger(rule) {
  if (rule.since === "gone") return -1;
  let sum = Number(isAgainstPolicy(rule));
  for (const risk of ["public", "external", "inactive", "owner"]) sum = 2 * sum + Number(rule.risks.includes(risk));
  return sum;
}

/** @param {Rule} rule */
const changeRank = (rule) => ["new", "changed", "gone"].indexOf(rule.since ?? "");

/** One for all the spellings of a person. @param {Rule} rule */
const holderOf = (rule) => personKey(addressOf(rule.who) ?? rule.who);

/** @type {(list: Rule[], key: (rule: Rule) => any) => Rule[]} */
function sortedBy(list, key) {
  const keyed = list.map((rule) => ({ rule, key: key(rule) }));
  return keyed.sort((a, b) => compare(a.key, b.key)).map((each) => each.rule);
}

const riskyFirst = once(() => sortedBy(rules, (rule) => -danger(rule)));

/** @type {Record<string, () => Rule[]>} */
const ORDERS = {
  risky: riskyFirst,
  calendar: riskyFirst,
  changes: once(() => sortedBy(riskyFirst(), changeRank)),
  person: once(() => sortedBy(riskyFirst(), holderOf)),
};

/** @param {Calendar} calendar @returns {Line} */
function calendarHeading(calendar) {
  const heading = () => {
    const audience = [...menu("audience").options].find((option) => option.value === calendar.audience);
    const about = [calendar.title === calendar.id ? "" : calendar.id, calendar.dataOwner ? `data owner ${calendar.dataOwner}` : ""];
    /** @type {Content[]} */
    const parts = [calendarLink(calendar), " ", audience ? badge(audience.text, audience.value) : ""];
    parts.push(small(about.filter(Boolean).join(" · ")));
    if (calendar.unread) parts.push(caveat(`This calendar ${calendar.unread}`));
    else if (calendar.rules.length === 0) {
      parts.push(note(audit.narrowing ? `It was read, but ${audit.narrowing} leaves none of its rules listed.` : "It was read, and is shared with nobody."));
    }
    return parts;
  };
  return { heading };
}

/** The calendars that were asked for and have no rule to stand for them. @type {(state: State, search: Search) => Calendar[]} */
function calendarsWithoutRules(state, search) {
  const isSearch = state.search.trim() !== "";
  if (!isSearch && state.view !== "calendar") return [];
  const filtersRules = Boolean(state.policy || state.risk || state.role);
  /** @param {Calendar} each */
  const passes = (each) => !filtersRules && (!state.audience || each.audience === state.audience);
  // No filter can rule out a calendar that was not read.
  const found = calendars.filter((each) => each.rules.length === 0 && search.findsCalendar(each));
  return found.filter((each) => passes(each) || (isSearch && each.unread));
}

/** @type {(found: Rule[], view: string) => Line[]} */
function underHeadings(found, view) {
  if (view !== "calendar" && view !== "person") return found.map((rule) => ({ rule }));
  /** @type {Map<Calendar | string, Line[]>} */
  const blocks = new Map(view === "calendar" ? calendars.map((each) => [each, []]) : []);
  for (const rule of found) {
    const key = view === "calendar" ? rule.calendar : holderOf(rule);
    const block = blocks.get(key) ?? [];
    if (block.length === 0) block.push(typeof key === "string" ? { heading: () => [personLink(key)] } : calendarHeading(key));
    block.push({ rule });
    blocks.set(key, block);
  }
  return [...blocks.values()].flat();
}

/** Links to the person or calendar that was searched for. @type {(state: State, search: Search) => HTMLElement[]} */
function suggestions(state, search) {
  const notes = [];
  /** @type {<T>(label: string, all: T[], toLink: (each: T) => Content) => void} */
  const list = (label, all, toLink) => {
    const links = all.slice(0, MAX_SUGGESTED).flatMap((each, index) => [index ? ", " : "", toLink(each)]);
    if (all.length) notes.push(note(label, ...links, all.length > MAX_SUGGESTED ? ` and ${number(all.length - MAX_SUGGESTED)} more` : ""));
  };
  const people = search.who ? [addressOf(search.who) ?? search.who] : search.isExact ? [] : search.people();
  list("All that they can reach, through groups too: ", people, personLink);
  list("Calendar: ", search.named, calendarLink);
  if (search.isExact) notes.push(element("p", "offer", link("Search for these words instead", { ...state, words: "1" })));
  return notes;
}

/** @type {(state: State, search: Search) => Listing} */
function rulesListing(state, search) {
  const found = ORDERS[state.view]().filter((rule) => passesFilters(rule, state) && search.findsRule(rule));
  const bare = calendarsWithoutRules(state, search);
  const lines = [
    ...bare.filter((each) => each.unread).map(calendarHeading),
    ...underHeadings(found, state.view),
    ...bare.filter((each) => !each.unread).map(calendarHeading),
  ];
  const notes = suggestions(state, search);
  if (audit.narrowing && state.view !== "changes") notes.push(caveat(`Not whole: only the rules that ${audit.narrowing} kept are here.`));
  if (state.view === "person") notes.push(note("These are the rules that name each one. Choose or search for someone to see all that they can reach."));
  if (lines.length === 0) notes.push(note("Nothing that this report lists matches."));
  return {
    title: audit.since ? `Changes since ${audit.since}` : "Rules",
    count: found.length === rules.length ? number(rules.length) : `${number(found.length)} of ${number(rules.length)}`,
    columns: state.view === "calendar" ? columnsAfter("Who") : columnsAfter("Calendar", "Who"),
    lines,
    notes,
  };
}

/** @param {string} address */
function aboutPerson(address) {
  const user = usersByAddress.get(address);
  const parts = [];
  if (user && user.state !== "active") parts.push(`This account is ${user.state}.`);
  if (user?.aliases.length) parts.push(`Also known as ${user.aliases.join(", ")}.`);
  if (isOutsider(address)) parts.push("Outside the organisation.");
  if (!knownAddresses().has(personKey(address))) parts.push("No rule, group or user in this report has this address.");
  return parts.join(" ");
}

/** @type {(state: State, who: string) => Listing} */
function accessListing(state, who) {
  const access = accessOf(who);
  const lines = access.filter((route) => passesFilters(route.rule, state));
  lines.sort((a, b) => Number(isAgainstPolicy(b.rule)) - Number(isAgainstPolicy(a.rule)) || b.closeness - a.closeness);
  const address = addressOf(who);
  const notes = address ? [note(aboutPerson(address))] : [];
  if (address && groups.has(address)) notes.push(element("details", "", element("summary", "", "Members"), memberList(address)));
  if (audit.narrowing) {
    notes.push(caveat(`Not whole: this audit was narrowed by ${audit.narrowing}, so they may reach more calendars, and with higher roles.`));
  }
  if (audit.blindSpots) notes.push(caveat(`They may reach more: see the ${counted(audit.blindSpots, "blind spot")} at the top.`));
  const total = `${audit.narrowing ? "at least " : ""}${counted(access.length, "calendar")}`;
  const count = lines.length === access.length ? total : `${number(lines.length)} of ${total}`;
  return {
    title: `What ${address ?? who} can reach`,
    count: audit.narrowing && access.length === 0 ? "not known" : count,
    columns: ["Calendar", "Through", "Role", "Risk", "Policy", "Until", "Reason"],
    lines,
    notes,
  };
}

/** @param {State} state @returns {Listing} */
function listingFor(state) {
  const search = parseSearch(state);
  const isCalendarId = search.who?.endsWith(".calendar.google.com");
  if (state.view !== "person" || isCalendarId) return rulesListing(state, search);
  if (search.who) return accessListing(state, search.who);
  const people = search.isExact ? [] : search.people();
  return people.length === 1 ? accessListing(state, `user:${people[0]}`) : rulesListing(state, search);
}
