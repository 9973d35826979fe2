"""Sandboxes to audit."""
import datetime
import hashlib
import json
import random
import subprocess
from pathlib import Path

ADMIN = "admin@example.com"
HOSTILE = "</script><img src=x onerror=alert(1)>\u202egnp\u061c"
TODAY = datetime.datetime.now(datetime.timezone.utc).date()


def shared(name):
    return f"c_{hashlib.sha256(name.encode()).hexdigest()}@group.calendar.google.com"


def at(*names):
    return [name if "@" in name or name == "*" else f"{name}@example.com" for name in names]


class Tenant:
    def __init__(self, calacl, folder, entries, **sandbox):
        self.calacl, self.folder = calacl, Path(folder)
        self.sandbox = {"format_version": 1, "signed_in_as": ADMIN, **sandbox}
        self.policy = {"settings": {"domains": ["example.com"], "act_as": ADMIN}, "calendars": entries}
        (self.folder / "policies").mkdir(parents=True)
        self.save()

    def save(self):
        (self.folder / "sandbox.json").write_text(json.dumps(self.sandbox))
        (self.folder / "policies/calacl.yaml").write_text(json.dumps(self.policy, indent=1))

    def run(self, *args):
        done = subprocess.run([self.calacl, *args, "--sandbox", "sandbox.json"], cwd=self.folder,
                              env={"HOME": str(self.folder)}, capture_output=True, text=True)
        # 1 also stands for a calendar that could not be read.
        assert done.returncode == 0 or done.returncode == 1 and (done.stdout or "Taken at" in done.stderr), done.stderr
        return done.stdout

    def report(self, name, *flags):
        self.run("audit", *flags, "--out", name)
        return self.folder / name


def office(calacl, folder):
    """One of everything that the report must not get wrong."""
    users = {address: {} for address in at("ana", "diana", "joana", "bo", "mia", "ceo")}
    users |= {ADMIN: {"admin": True}, "leo@example.com": {"suspended": True}}
    users["bo@example.com"] = {"aliases": ["robert@example.com"]}
    groups = {"leads@example.com": at("advisers", "ana"), "advisers@example.com": at("leads", "bo", "coach@partner.test"),
              "all@example.com": ["*"]}
    calendars, entries = {}, {}

    def add(title, acl, lines=None, **more):
        calendars[shared(title)] = {"title": title, "data_owner": "ceo@example.com", "acl": acl, **more}
        entries[f"c{len(entries):02}"] = {"id": shared(title), "unlisted": "keep", "acl": acl if lines is None else lines}

    add("Board", {"group:leads@example.com": "reader"})
    add("Town hall", {"group:all@example.com": "reader"})
    add("Launches", {"default": "reader"}, {"public": "none"})
    cover = {"role": "writer", "until": str(TODAY - datetime.timedelta(7)), "reason": "covers for Sam"}
    add("On call", {"user:mia@example.com": "writer"}, {"mia@example.com": ["reader", cover]})
    contract = {"role": "writer", "until": str(TODAY + datetime.timedelta(12)), "reason": "PO-2207"}
    add("Campaigns", {"user:kim@agency.test": "writer"}, {"kim@agency.test": contract})
    add("Payroll", {}, unreadable="it is locked")
    add("Course", {"group:pupils@example.com": "reader"})
    add("Handover", {}, data_owner="leo@example.com")
    add(HOSTILE, {"user:joana@example.com": "reader"}, {})
    for number, name in [(12, "ana"), (120, "diana"), (112, "joana")]:
        add(f"Project {number}", {f"user:{name}@example.com": "reader"})
    entries["private"] = {"id": "diana@example.com", "unlisted": "keep", "acl": {}}
    entries["payroll"] = entries.pop("c05")
    calendars[shared("Payroll")]["data_owner"] = ADMIN
    return Tenant(calacl, folder, entries, users=users, groups=groups, calendars=calendars, unlistable_groups=["pupils@example.com"])


def school(calacl, folder):
    """Three pages of rules, a leaver, and someone whom a group gives what the policy forbids."""
    users = {address: {} for address in at("ana", "bo", "leo", "maximiliana.featherstonehaugh")} | {ADMIN: {"admin": True}}
    outsiders = [f"{name}@partner.test" for name in ("al", "bea", "cal", "dot", "zoe")]
    calendars = {shared(str(n)): {"title": f"Class {n}", "data_owner": ADMIN, "acl": {"user:ana@example.com": "reader"}} for n in range(120)}
    calendars[shared("Café")] = {"title": "Café Søren", "data_owner": "leo@example.com", "acl": {
        "group:staff@example.com": "writer", "user:bo@example.com": "reader",
        "user:maximiliana.featherstonehaugh@example.com": "writerWithoutPrivateAccess"}}
    calendars[shared("0")]["acl"]["user:leo@example.com"] = "writer"
    entries = {name: {"unlisted": "keep", "acl": dict(each["acl"])} for name, each in calendars.items()}
    del entries[shared("Café")]["acl"]["user:bo@example.com"]
    tenant = Tenant(calacl, folder, entries, users=users, groups={"staff@example.com": at("bo", *outsiders)}, calendars=calendars)
    tenant.policy["revoked"] = ["bo@example.com", {"who": "leo@example.com", "from": str(TODAY + datetime.timedelta(7))}]
    tenant.save()
    return tenant


def tangle(calacl, folder, seed):
    """Random groups and rules, and everyone whom it makes sense to ask about."""
    pick = random.Random(seed)
    users = {f"u{n}@example.com": {"aliases": [f"alias{n}@example.com"], "guest": n == 5} for n in range(6)}
    people = [*users, *at("alias0", "alias1", "gone", "lee.roy@gmail.com", "leeroy@googlemail.com", "zed@partner.test")]
    names = at(*(f"g{n}" for n in range(9)))
    groups = {name: pick.sample(people, 2) + pick.sample([*names, "shut@example.com"], pick.randrange(4)) for name in names}
    groups[names[0]].append("*")
    whos = [f"user:{each}" for each in people + names[:2]] + [f"group:{each}" for each in [*names, "shut@example.com"]]
    whos += ["domain:example.com", "domain:partner.test", "domain:gmail.com", "default"]
    roles = ["freeBusyReader", "reader", "reader", "reader", "owner", "futureRole"]
    calendars = {}
    for name in [shared(str(n)) for n in range(60)] + list(users)[:3]:
        calendars[name] = {"acl": {who: pick.choice(roles) for who in pick.sample(whos, pick.randrange(8)) if who != f"user:{name}"}}
        if name not in users:
            calendars[name]["data_owner"] = pick.choice(list(users)[:5])
    entries = {name: {"unlisted": "keep", "acl": {}} for name in calendars}
    tenant = Tenant(calacl, folder, entries, users={**users, ADMIN: {"admin": True}}, groups=groups, calendars=calendars,
                    unlistable_groups=["shut@example.com"])
    return tenant, [*people, ADMIN, "l.e.e.roy@gmail.com", "new@else.test", names[1], f"group:{names[4]}", "domain:example.com", "public"]


def fleet(calacl, folder):
    """50,000 rules on 5,000 calendars, and 5,000 nested groups of 20 among 10,000 users."""
    users = {f"u{n}@example.com": {"aliases": [f"alias{n}@example.com"]} for n in range(10000)}
    groups = {f"g{n}@example.com": [f"u{(n * 7 + k * 31) % 10000}@example.com" for k in range(20)] for n in range(5000)}
    for n in range(1, 5000):
        groups[f"g{n // 20}@example.com"].append(f"g{n}@example.com")
    calendars = {}
    for n in range(5000):
        acl = {f"user:u{(n + k) % 10000}@example.com": "reader" for k in range(9)}
        calendars[shared(str(n))] = {"title": f"Team {n}", "acl": {**acl, f"group:g{n}@example.com": "writer"}}
    entries = {name: {"unlisted": "keep", "acl": each["acl"]} for name, each in calendars.items()}
    return Tenant(calacl, folder, entries, users={**users, ADMIN: {"admin": True}}, groups=groups, calendars=calendars)
