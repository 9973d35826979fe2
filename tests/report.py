#!/usr/bin/env python3
"""Drives the HTML audit report in headless Chromium: tests/report.py PATH_TO_CALACL"""
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TITLE = "</script><img src=x onerror=alert(1)>"


class Browser:
    """Chromium, spoken to over a pipe with the DevTools protocol."""

    def __init__(self, folder):
        (theirs_in, self.requests), (answers, theirs_out) = os.pipe(), os.pipe()
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                 "--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe",
                 "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}/profile"]
        flags += ["--no-sandbox"] if os.geteuid() == 0 else []
        program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])))
        # Chromium wants the pipe on descriptors 3 and 4.
        launch = f'exec 90<&{theirs_in} 91>&{theirs_out} 3<&90 4>&91; exec "$@"'
        self.process = subprocess.Popen(["bash", "-c", launch, "-", program, *flags], pass_fds=[theirs_in, theirs_out],
                                        stderr=subprocess.DEVNULL, env={"PATH": os.environ["PATH"], "HOME": folder})
        os.close(theirs_out)
        self.answers, self.unread, self.events, self.session = answers, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            more = os.read(self.answers, 1 << 20)
            assert more, "Chromium has gone"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        os.write(self.requests, json.dumps({"id": 1, "method": method, "params": params, **self.session}).encode() + b"\0")
        while "id" not in (message := self.receive()):
            pass
        return message["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def value(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"].get("value")


def write_report(calacl, folder):
    """5,000 calendars of 10 rules, of which one is public and one has a hostile title."""
    calendars = {f"c_{n}@group.calendar.google.com": {
        "title": f"Team {n}", "acl": {f"user:u{(n + k) % 900}@example.com": "reader" for k in range(10)}} for n in range(5000)}
    calendars["c_4321@group.calendar.google.com"] = {
        "title": TITLE, "acl": {"default": "reader", **{f"user:z{k}@partner.test": "writer" for k in range(9)}}}
    admin = "admin@example.com"
    sandbox = {"format_version": 1, "signed_in_as": admin, "users": {admin: {"admin": True}}, "calendars": calendars}
    Path(folder, "sandbox.json").write_text(json.dumps(sandbox))
    subprocess.run([calacl, "audit", *calendars, "--domain", "example.com", "--sandbox", "sandbox.json", "--format", "html",
                    "--out", "audit.html"], cwd=folder, env={"HOME": folder}, check=True, capture_output=True)
    return Path(folder, "audit.html")


def check(name, got, wanted):
    assert got == wanted, f"{name}: got {got!r}, wanted {wanted!r}"
    print(f"test report: {name} ... ok")


def examine(browser, report):
    def choose(control, value):
        browser.value(f"byId('{control}').value = '{value}'; byId('{control}').dispatchEvent(new Event('input'))")
        return browser.value("byId('shown').textContent")

    def first_row():
        return browser.value("[...byId('table').tBodies[0].rows[0].cells].map((cell) => cell.firstChild?.textContent)")

    browser.open(report)
    check("counts 50,000 rules", browser.value("byId('shown').textContent"), "50,000")
    check("draws only a page of them", browser.value("byId('table').tBodies[0].rows.length"), 50)
    check("puts the public rule first, with its title as text", first_row()[:3], [TITLE, "public", "reader"])
    check("charts the exposure", browser.value("[...document.querySelectorAll('.chart b')].map((b) => b.textContent)"), ["1", "0", "0", "4,999"])
    check("filters by risk", choose("risk", "external"), "9 of 50,000")
    check("searches", choose("search", "Z3@"), "1 of 50,000")
    choose("search", ""), choose("risk", "")
    check("filters by role", choose("role", "writer"), "9 of 50,000")
    browser.value("document.querySelector('[data-view=person]').click()")
    check("groups by person", first_row(), ["user:z0@partner.test"])
    browser.value("document.querySelector('[data-view=calendar]').click()")
    check("groups by calendar", first_row(), [TITLE])
    check("prints", browser.call("Page.printToPDF")["data"][:6], "JVBERi")
    check("loads nothing else", [sent["request"]["url"] for sent in browser.seen("Network.requestWillBeSent")], [report.as_uri()])
    check("has no errors", browser.seen("Runtime.exceptionThrown") + browser.seen("Log.entryAdded"), [])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        page, chromium = write_report(Path(sys.argv[1]).resolve(), scratch), Browser(scratch)
        try:
            examine(chromium, page)
        finally:
            chromium.process.terminate()
            chromium.process.wait()
