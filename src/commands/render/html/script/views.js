// Each view as a list of lines, and what must be said above them.
// A line is a `rule`, or a `calendar` that has no rule to stand for it.

const MAX_SUGGESTED = 10;

const note = (...content) => element("p", "", ...content);

const caveat = (text) => element("p", "caveat", text);

const columnsAfter = (...leading) => [...(audit.since ? ["Change"] : []), ...leading, "Role", "Risk", "Policy", "Until", "Reason"];

function danger(rule) {
  if (rule.since === "gone") return -1;
  let sum = Number(isAgainstPolicy(rule));
  for (const risk of ["public", "external", "inactive", "owner"]) sum = 2 * sum + Number(rule.risks.includes(risk));
  return sum;
}

const changeRank = (rule) => ["new", "changed", "gone"].indexOf(rule.since ?? "");

/** One for all the spellings of a person. */
const holderOf = (rule) => personKey(addressOf(rule.who) ?? rule.who);

function sortedBy(list, key) {
  const keyed = list.map((rule) => ({ rule, key: key(rule) }));
  return keyed.sort((a, b) => compare(a.key, b.key)).map((each) => each.rule);
}

const riskyFirst = once(() => sortedBy(rules, (rule) => -danger(rule)));

const ORDERS = {
  risky: riskyFirst,
  calendar: once(() => sortedBy(riskyFirst(), (rule) => rule.calendar.place)),
  changes: once(() => sortedBy(riskyFirst(), changeRank)),
  person: once(() => sortedBy(riskyFirst(), holderOf)),
};

function calendarHeading(calendar) {
  const audience = [...byId("audience").options].find((option) => option.value === calendar.audience);
  const about = [calendar.title === calendar.id ? "" : calendar.id, calendar.dataOwner ? `data owner ${calendar.dataOwner}` : ""];
  const parts = [calendarLink(calendar), " ", audience ? badge(audience.text, audience.value) : "", small(about.filter(Boolean).join(" · "))];
  if (calendar.unread) parts.push(caveat(`This calendar ${calendar.unread}`));
  else if (calendar.rules.length === 0) {
    parts.push(note(audit.narrowing ? `It was read, but ${audit.narrowing} leaves none of its rules listed.` : "It was read, and is shared with nobody."));
  }
  return parts;
}

/** The calendar or the person that heads a rule, in the views that have headings. */
const HEADS = { calendar: (rule) => rule.calendar, person: holderOf };

const filtersRules = (state) => Boolean(state.policy || state.change || state.risk || state.role);

/** The calendars that were asked for and have no rule to stand for them. */
function calendarsWithoutRules(state, search) {
  const isSearch = state.search.trim() !== "";
  if (!isSearch && state.view !== "calendar") return [];
  const passes = (each) => !filtersRules(state) && (!state.audience || each.audience === state.audience);
  // No filter can rule out a calendar that was not read.
  const found = calendars.filter((each) => each.rules.length === 0 && search.findsCalendar(each));
  return found.filter((each) => passes(each) || (isSearch && each.unread));
}

/** Links to the person or calendar that was searched for. */
function suggestions(state, search) {
  const notes = [];
  const list = (label, all, toLink) => {
    const links = all.slice(0, MAX_SUGGESTED).flatMap((each, index) => [index ? ", " : "", toLink(each)]);
    if (all.length) notes.push(note(label, ...links, all.length > MAX_SUGGESTED ? ` and ${number(all.length - MAX_SUGGESTED)} more` : ""));
  };
  const people = search.who ? [addressOf(search.who) ?? search.who] : search.isExact ? [] : search.people();
  list("All that they can reach, through groups too: ", people, personLink);
  list("Calendar: ", search.named, calendarLink);
  if (search.isExact) notes.push(element("p", "offer", link("Search for these words instead", { ...state, words: "1", page: "" })));
  return notes;
}

function rulesListing(state, search) {
  const found = ORDERS[state.view]().filter((rule) => passesFilters(rule, state) && search.findsRule(rule));
  const bare = calendarsWithoutRules(state, search);
  const lines = [
    ...bare.filter((each) => each.unread).map((calendar) => ({ calendar })),
    ...found.map((rule) => ({ rule })),
    ...bare.filter((each) => !each.unread).map((calendar) => ({ calendar })),
  ];
  const notes = suggestions(state, search);
  if (audit.narrowing && state.view !== "changes") notes.push(caveat(`Not whole: only the rules that ${audit.narrowing} kept are here.`));
  if (state.view === "person") notes.push(note("These are the rules that name each one. Choose or search for someone to see all that they can reach."));
  if (lines.length === 0) notes.push(note("Nothing that this report lists matches."));
  return {
    title: audit.since ? `Changes since ${audit.since}` : "Rules",
    count: found.length === rules.length ? number(rules.length) : `${number(found.length)} of ${number(rules.length)}`,
    columns: state.view === "calendar" ? columnsAfter("Who") : columnsAfter("Calendar", "Who"),
    headOf: HEADS[state.view],
    lines,
    notes,
  };
}

function aboutPerson(address) {
  const user = usersByAddress.get(address);
  const parts = [];
  if (user && user.state !== "active") parts.push(`This account is ${user.state}.`);
  if (user?.aliases.length) parts.push(`Also known as ${user.aliases.join(", ")}.`);
  if (isOutsider(address)) parts.push("Outside the organisation.");
  if (!knownAddresses().has(personKey(address))) parts.push("No rule, group or user in this report has this address.");
  return parts.join(" ");
}

function accessListing(state, who) {
  const access = accessOf(who);
  // A filter on rules must also find those that another rule outdoes.
  const linesOf = ({ routes, best }) => (filtersRules(state) ? routes.map((route) => ({ ...route, best: best.rule })) : [best]);
  const lines = access.flatMap(linesOf).filter((route) => passesFilters(route.rule, state));
  lines.sort((a, b) => Number(isAgainstPolicy(b.rule)) - Number(isAgainstPolicy(a.rule)) || b.closeness - a.closeness);
  const address = addressOf(who);
  const notes = address ? [note(aboutPerson(address))] : [];
  if (address && groups.has(address)) notes.push(membersBehind("Members", address, address));
  if (audit.narrowing) {
    notes.push(caveat(`Not whole: this audit was narrowed by ${audit.narrowing}, so they may reach more calendars, and with higher roles.`));
  }
  if (audit.blindSpots) notes.push(caveat(`They may reach more: see the ${counted(audit.blindSpots, "blind spot")} at the top.`));
  const total = `${audit.narrowing ? "at least " : ""}${counted(access.length, "calendar")}`;
  const shown = new Set(lines.map((line) => line.rule.calendar)).size;
  const count = shown === access.length ? total : `${number(shown)} of ${total}`;
  return {
    title: `What ${address ?? who} can reach`,
    count: audit.narrowing && access.length === 0 ? "not known" : count,
    columns: ["Calendar", "Through", "Role", "Risk", "Policy", "Until", "Reason"],
    lines,
    notes,
  };
}

function listingFor(state, search) {
  const isCalendarId = search.who?.endsWith(".calendar.google.com");
  if (state.view !== "person" || isCalendarId) return rulesListing(state, search);
  if (search.who) return accessListing(state, search.who);
  const people = search.isExact ? [] : search.people();
  return people.length === 1 ? accessListing(state, `user:${people[0]}`) : rulesListing(state, search);
}
