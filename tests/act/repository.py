"""A policy repository that `init` made, its remote, a sandbox, and a release to install."""

import hashlib
import json
import os
import platform
import shlex
import subprocess
import tarfile

from github import NAME

CALENDAR = "c_team@group.calendar.google.com"


class Repository:
    def __init__(self, folder, calacl, forge):
        self.folder = folder
        self.work = folder / "work"
        self.remote = folder / "served" / NAME
        self.sandbox = folder / "sandbox.json"
        (folder / "home").mkdir()
        # No credentials, and nothing from the CI that runs this.
        self.env = {"PATH": os.environ["PATH"], "HOME": str(folder / "home"), "GIT_CONFIG_NOSYSTEM": "1"}
        self.sandbox.write_text(json.dumps({
            "format_version": 1,
            "signed_in_as": "admin@example.com",
            "users": {"admin@example.com": {"admin": True}},
            "calendars": {CALENDAR: {"acl": {"user:ana@example.com": "writer"}}},
        }))
        self.variables = {
            "CALACL_RELEASES": self.release(calacl),
            "CALACL_VERSION": "9.9.9",
            "CALACL_IDENTITY_PROVIDER": "projects/1/locations/global/workloadIdentityPools/calacl/providers/ci",
            "CALACL_READER": "reader@example.com",
            "CALACL_WRITER": "writer@example.com",
        }
        subprocess.run([calacl, "init", self.work, "--ci", forge], check=True, capture_output=True)
        (self.work / "policies/calacl.yaml").write_text("settings: {domains: [example.com], limits: {removals: 1}}\n")
        self.git("init", "--initial-branch=main")
        self.git("init", "--initial-branch=main", "--bare", self.remote)

    def release(self, calacl):
        """Its program notes whom the job would sign in as and its arguments, and goes to the sandbox instead."""
        program = self.folder / "calacl"
        real, sandbox, call = (shlex.quote(str(path)) for path in (calacl, self.sandbox, self.folder / "call"))
        program.write_text(f'#!/bin/sh\nprintf %s "$CALACL_SERVICE_ACCOUNT $*" >{call}\nexec {real} "$@" --sandbox {sandbox}\n')
        program.chmod(0o755)
        archive = self.folder / f"releases/v9.9.9/calacl-{platform.machine()}-unknown-linux-musl.tar.gz"
        archive.parent.mkdir(parents=True)
        with tarfile.open(archive, "w:gz") as tar:
            tar.add(program, "calacl")
        checksum = hashlib.sha256(archive.read_bytes()).hexdigest()
        (archive.parent / "SHA256SUMS").write_text(f"{'0' * 64}  another.tar.gz\n{checksum}  {archive.name}\n")
        return (self.folder / "releases").as_uri()

    def git(self, *arguments):
        command = ["git", "-c", "user.name=Ana", "-c", "user.email=ana@example.com", *arguments]
        return subprocess.run(command, cwd=self.work, env=self.env, check=True, capture_output=True, text=True).stdout.strip()

    def commit(self, acl, **keys):
        (self.work / "policies/team.yaml").write_text(json.dumps({"calendars": {"team": {"id": CALENDAR, "acl": acl, **keys}}}))
        self.git("add", "--all")
        self.git("commit", "--message=Change")
        return self.git("rev-parse", "HEAD")

    def push(self, ref):
        self.git("push", self.remote, f"HEAD:{ref}")

    def ledger(self):
        return self.git("-C", self.remote, "show", "calacl-ledger:sandbox/policies/ledger.json")

    def history(self, address):
        return self.git("-C", self.remote, "log", "calacl-ledger", "--fixed-strings", "--grep", address)

    def account(self):
        return (self.folder / "call").read_text().split()[0]

    def arguments(self):
        return (self.folder / "call").read_text().split()[1:]

    def live(self):
        acl = json.loads(self.sandbox.read_text())["calendars"][CALENDAR]["acl"]
        return {who.removeprefix("user:"): role for who, role in acl.items() if CALENDAR not in who}

    def share_by_hand(self, *addresses):
        tenant = json.loads(self.sandbox.read_text())
        tenant["calendars"][CALENDAR]["acl"] |= {f"user:{address}": "reader" for address in addresses}
        self.sandbox.write_text(json.dumps(tenant))
