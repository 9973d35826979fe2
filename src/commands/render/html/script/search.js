// Which rules a search and the filters let through. A whole address or name means only itself.

const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i", "’": "'" };

/** In lower case and without accents, as people type. */
const plain = (text) => text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f]/g, "").replace(/[ßæœøłđı’]/g, (letter) => PLAIN_LETTERS[letter]);

/** Each address in the report, by key. */
const knownAddresses = once(() => {
  const all = [...users.map((user) => user.address), ...groups.keys(), ...audit.addresses];
  for (const calendar of calendars) if (calendar.dataOwner) all.push(calendar.dataOwner);
  for (const who of new Set(rules.map((rule) => rule.who))) all.push(addressOf(who) ?? "");
  return new Map(all.filter(Boolean).map((address) => [personKey(address), mainAddress(address)]));
});

/** An international domain in punycode, as Google has it. */
function asciiDomain(domain) {
  try {
    return /[^ -~]/.test(domain) ? new URL(`ws://${domain}`).hostname : domain;
  } catch {
    return domain;
  }
}

/** The one person, group, domain or public that `text`, in lower case, stands for. */
function parseWho(text) {
  if (text === "public" || text === "default") return "public";
  const domain = /^domain:\s*([^\s@]+\.[^\s@.]+)$/.exec(text);
  if (domain) return `domain:${asciiDomain(domain[1])}`;
  const address = /^(?:(?:user|group):\s*)?([^\s@:]+)@([^\s@]+\.[^\s@.]+)$/.exec(text);
  return address && `user:${mainAddress(`${address[1]}@${asciiDomain(address[2])}`)}`;
}

/** `ana@` must begin an address, or it would find diana@ too. */
function wordTest(word) {
  const anywhere = (text) => text.includes(word);
  const atStart = (text) => text.startsWith(word) || [" ", ":", "(", "<"].some((before) => text.includes(before + word));
  return word.indexOf("@") > 0 ? atStart : anywhere;
}

function spellings(address) {
  const user = usersByAddress.get(address ?? "");
  return user ? [user.address, ...user.aliases].join(" ") : (address ?? "");
}

/** What a search for words looks in, for each calendar and each rule. */
const texts = once(() => {
  const all = new Map(calendars.map((each) => [each, plain([each.title, each.name, each.id].join(" "))]));
  for (const rule of rules) {
    const own = [rule.who, spellings(addressOf(rule.who)), rule.source, rule.reason];
    all.set(rule, `${all.get(rule.calendar)} ${plain(own.join(" "))}`);
  }
  return all;
});

/** The outsiders in a rule's group. Its row names them, so a search must find them. */
const outsidersIn = (rule) => (rule.since !== "gone" && reaches.get(addressOf(rule.who))?.external) || [];

function parseSearch(state) {
  // Mail programs copy an address as `Name <address>`.
  const typed = (/<([^<>\s]+@[^<>\s]+)>/.exec(state.search)?.[1] ?? state.search).trim().toLowerCase().replace(/^mailto:/, "");
  const text = plain(typed);
  const tests = text.split(/\s+/).filter(Boolean).map(wordTest);
  const hasWords = (within) => tests.every((test) => test(within));
  const who = state.words ? null : parseWho(typed);
  const address = who && addressOf(who);
  const key = address && personKey(address);
  const isNamed = (each) => each.id === (address ?? typed) || [each.name, each.title].some((name) => plain(name.trim()) === text);
  const named = new Set(text && !state.words ? calendars.filter(isNamed) : []);
  const isExact = named.size > 0 || (key ? knownAddresses().has(key) : who !== null);
  const people = () => (text ? [...knownAddresses().values()].filter((each) => hasWords(spellings(each))).sort() : []);
  const found = { who, named: [...named], isExact, people };
  if (isExact) {
    const findsPerson = (each) => personKey(each) === key;
    const isTheirs = (rule) => (key ? findsPerson(addressOf(rule.who) ?? "") || outsidersIn(rule).some(findsPerson) : rule.who === who);
    return { ...found, findsPerson, findsRule: (rule) => named.has(rule.calendar) || isTheirs(rule), findsCalendar: (each) => named.has(each) };
  }
  const findsPerson = (each) => tests.some((test) => test(each));
  const findsRule = (rule) => !text || hasWords([texts().get(rule), ...outsidersIn(rule)].join(" "));
  return { ...found, findsPerson, findsRule, findsCalendar: (each) => !text || hasWords(texts().get(each)) };
}

const STANDINGS = {
  against: isAgainstPolicy,
  unapproved: (rule) => rule.policy !== "granted" && rule.policy !== "protected",
  granted: (rule) => rule.policy === "granted",
  ending: (rule) => rule.ending && rule.since !== "gone",
};

function passesFilters(rule, { policy, change, risk, role, audience }) {
  if (change && rule.since !== change) return false;
  if (policy && !STANDINGS[policy](rule)) return false;
  if (risk && !(risk === "any" ? rule.risks.length > 0 : rule.risks.includes(risk))) return false;
  return (!role || rule.role === role) && (!audience || rule.calendar.audience === audience);
}
