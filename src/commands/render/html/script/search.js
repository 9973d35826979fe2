// Which rules a search and the filters let through. A whole address or name means only itself.

/**
 * @typedef {object} Search
 * @property {?string} who The one person, group, domain or public that was typed.
 * @property {Calendar[]} named The calendars with just that id, name or title.
 * @property {boolean} isExact
 * @property {(calendar: Calendar) => boolean} findsCalendar
 * @property {(rule: Rule) => boolean} findsRule
 * @property {() => string[]} people The addresses that have its words in them.
 */

/** Each address in the report, by key. */
const knownAddresses = once(() => {
  const all = [...users.map((user) => user.address), ...groups.keys(), ...audit.addresses];
  for (const calendar of calendars) if (calendar.dataOwner) all.push(calendar.dataOwner);
  for (const who of new Set(rules.map((rule) => rule.who))) all.push(addressOf(who) ?? "");
  return new Map(all.filter(Boolean).map((address) => [personKey(address), mainAddress(address)]));
});

/** An international domain in punycode, as Google has it. @param {string} domain */
function asciiDomain(domain) {
  try {
    return /[^ -~]/.test(domain) ? new URL(`ws://${domain}`).hostname : domain;
  } catch {
    return domain;
  }
}

/** @param {string} text In lower case. */
function parseWho(text) {
  if (text === "public" || text === "default") return "public";
  const domain = /^domain:\s*([^\s@]+\.[^\s@.]+)$/.exec(text);
  if (domain) return `domain:${asciiDomain(domain[1])}`;
  const address = /^(?:(?:user|group):\s*)?([^\s@:]+)@([^\s@]+\.[^\s@.]+)$/.exec(text);
  return address && `user:${mainAddress(`${address[1]}@${asciiDomain(address[2])}`)}`;
}

/** `ana@` must begin an address, or it would find diana@ too. @param {string} word */
function wordTest(word) {
  /** @type {(text: string) => boolean} */
  const anywhere = (text) => text.includes(word);
  /** @type {(text: string) => boolean} */
  const atStart = (text) => text.startsWith(word) || [" ", ":", "(", "<"].some((before) => text.includes(before + word));
  return word.indexOf("@") > 0 ? atStart : anywhere;
}

/** @param {?string} address */
function spellings(address) {
  const user = usersByAddress.get(address ?? "");
  return user ? [user.address, ...user.aliases].join(" ") : (address ?? "");
}

const ruleTexts = once(() => {
  /** @param {Rule} rule */
  const own = (rule) => [rule.who, spellings(addressOf(rule.who)), rule.source, rule.reason].join(" ").toLowerCase();
  return new Map(rules.map((rule) => [rule, `${rule.calendar.text} ${own(rule)}`]));
});

/** @param {State} state @returns {Search} */
function parseSearch(state) {
  const text = state.search.trim().toLowerCase();
  const tests = text.split(/\s+/).filter(Boolean).map(wordTest);
  /** @param {string} within */
  const hasWords = (within) => tests.every((test) => test(within));
  const people = () => (text ? [...knownAddresses().values()].filter((each) => hasWords(spellings(each))).sort() : []);
  const who = state.words ? null : parseWho(text);
  const address = who && addressOf(who);
  const key = address && personKey(address);
  /** @param {Calendar} each */
  const isNamed = (each) => each.id === (address ?? text) || [each.name, each.title].some((name) => name.trim().toLowerCase() === text);
  const named = text && !state.words ? calendars.filter(isNamed) : [];
  const isExact = named.length > 0 || (key ? knownAddresses().has(key) : who !== null);
  if (!isExact) {
    /** @param {Rule} rule */
    const findsRule = (rule) => !text || hasWords(ruleTexts().get(rule) ?? "");
    return { who, named, isExact, people, findsRule, findsCalendar: (calendar) => hasWords(calendar.text) };
  }
  const those = new Set(named);
  /** @param {Rule} rule */
  const isTheirs = (rule) => (key ? personKey(addressOf(rule.who) ?? "") === key : rule.who === who);
  return {
    who,
    named,
    isExact,
    people,
    findsRule: (rule) => those.has(rule.calendar) || isTheirs(rule),
    findsCalendar: (calendar) => those.has(calendar),
  };
}

/** @type {Record<string, (rule: Rule) => boolean>} */
const STANDINGS = {
  against: isAgainstPolicy,
  unapproved: (rule) => rule.policy !== "granted" && rule.policy !== "protected",
  granted: (rule) => rule.policy === "granted",
  ending: (rule) => Boolean(rule.ending),
};

/** @param {Rule} rule @param {State} state */
function passesFilters(rule, { policy, risk, role, audience }) {
  if (policy && !STANDINGS[policy](rule)) return false;
  if (risk && !(risk === "any" ? rule.risks.length > 0 : rule.risks.includes(risk))) return false;
  return (!role || rule.role === role) && (!audience || rule.calendar.audience === audience);
}
