// Who is behind an address. This follows `src/core/access/people.rs`.

const usersByAddress = new Map();
// Main addresses go in last, so that no alias can hide one.
for (const user of users) for (const alias of user.aliases) usersByAddress.set(alias, user);
for (const user of users) usersByAddress.set(user.address, user);

const domainOf = (address) => address.slice(address.lastIndexOf("@") + 1);

const mainAddress = (address) => usersByAddress.get(address)?.address ?? address;

/** What all of one person's spellings share. */
function personKey(address) {
  const main = mainAddress(address);
  if (!main.endsWith("@gmail.com") && !main.endsWith("@googlemail.com")) return main;
  return `${main.split("@")[0].replaceAll(".", "")}@gmail.com`;
}

const addressOf = (who) => (who.startsWith("user:") ? who.slice(5) : who.startsWith("group:") ? who.slice(6) : null);

/** Google may list a group's rule as a user's. */
function groupBehind(who) {
  const address = addressOf(who);
  return address !== null && (who.startsWith("group:") || groups.has(address)) ? address : null;
}

const usersElsewhere = new Set(audit.usersElsewhere);
const isOutsider = (address) =>
  !audit.domains.includes(domainOf(mainAddress(address))) && !usersElsewhere.has(mainAddress(address));

/** Whether a group that holds the whole organisation holds this address. */
function isOfTheOrganisation(address) {
  return audit.users ? usersByAddress.get(address)?.isGuest === false : audit.domains.includes(domainOf(address));
}

/** `top` and the groups in it, level by level, each with a shortest way down to it. It enters only those `among`. */
function* walk(top, among) {
  // A map's loop also visits what is added during it.
  const ways = new Map([[top, []]]);
  for (const [address, way] of ways) {
    yield [address, way];
    for (const nested of groups.get(address)?.groups ?? []) {
      if (!ways.has(nested) && (!among || among.has(nested))) ways.set(nested, [...way, nested]);
    }
  }
}

/** The groups that each person, by key, and each group is directly in. */
const memberships = once(() => {
  const index = { people: new Map(), groups: new Map() };
  const add = (map, member, group) => map.get(member)?.push(group) ?? map.set(member, [group]);
  for (const [address, group] of groups) {
    for (const person of group.people) add(index.people, personKey(person), address);
    for (const nested of group.groups) add(index.groups, nested, address);
  }
  return index;
});

/** Gives a function from a group to the nested groups by which it holds a main `address`, or to null. */
function waysTo(address) {
  const index = memberships();
  const ofEveryone = isOfTheOrganisation(address) ? [...groups.keys()].filter((each) => groups.get(each)?.hasEveryone) : [];
  // Being named in a group comes before being one of everyone, however much deeper it is.
  const kinds = [index.people.get(personKey(address)), index.groups.get(address), ofEveryone].map((holders) => {
    const above = new Set(holders);
    for (const group of above) for (const parent of index.groups.get(group) ?? []) above.add(parent);
    return { direct: new Set(holders), above };
  });
  function find(top) {
    for (const { direct, above } of kinds) {
      if (!above.has(top)) continue;
      for (const [group, way] of walk(top, above)) if (direct.has(group)) return way;
    }
    return null;
  }
  const known = new Map();
  return (top) => {
    if (!known.has(top)) known.set(top, find(top));
    return known.get(top) ?? null;
  };
}

/** Everyone in a group, and the groups in it that hold everyone or were not listed. */
function membersOf(top) {
  const people = new Map();
  const [ofEveryone, unseen] = [[], []];
  for (const [address, way] of walk(top)) {
    const group = groups.get(address);
    if (!group) unseen.push(address);
    if (group?.hasEveryone) ofEveryone.push(address);
    for (const listed of group?.people ?? []) {
      if (!people.has(personKey(listed))) people.set(personKey(listed), { address: mainAddress(listed), way });
    }
  }
  return { people: [...people.values()], ofEveryone, unseen };
}
