"""Drives the HTML audit report in headless Chromium: python3 tests/report PATH_TO_CALACL [PART...]"""
import json
import sys
import tempfile
import time
from pathlib import Path

import tenants
from browser import Browser
from tenants import shared

A4_WIDTH = 703  # In pixels, within the margins.
ROWS = "#table tbody tr"


def check(name, got, wanted):
    assert got == wanted, f"{name}: got {got!r}, wanted {wanted!r}"
    print(f"test report: {name} ... ok")


def says(name, text, *parts):
    check(name, [f"no {part!r} in {text!r}" for part in parts if part not in text], [])


def overflows(page):
    return page.value("""document.documentElement.scrollWidth > innerWidth
        || [...document.querySelectorAll('td, th, .wide, .scroll')].some((cell) => cell.scrollWidth > cell.clientWidth + 1)""")


def broken_words(page):
    """The words, dates and line numbers that begin on one line and end on the next."""
    return page.value(r"""(() => {
        const broken = [];
        for (const cell of document.querySelectorAll('td, th')) {
            const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
            while (walker.nextNode()) {
                for (const word of walker.currentNode.data.matchAll(/\d{4}-\d\d-\d\d|[\w.]+(:\d+)?/g)) {
                    const range = new Range();
                    range.setStart(walker.currentNode, word.index), range.setEnd(walker.currentNode, word.index + word[0].length);
                    if (range.getClientRects().length > 1 && word[0].length <= 30) broken.push(word[0]);
                }
            }
        }
        return broken;
    })()""")


def is_in_sight(page, selector):
    return 0 <= round(page.value(f"document.querySelector('{selector}').getBoundingClientRect().top")) < 900


def findings(page, calacl, folder):
    report = tenants.office(calacl, folder).report("audit.html")
    page.open(report)
    check("puts blind spots first", page.value("document.querySelector('header + *').id"), "blind")
    check("charts groups by their members", page.texts(".chart b"), ["1", "2", "1", "1", "13"])
    check("puts rules against the policy first", page.column("Policy")[:3], ["forbidden", "differs", "granted"])
    check("counts skipped calendars as not read", page.texts(".tile")[7].split("Not whole")[0], "2 not read: 1\u00a0skipped")
    check("does not count data owners as risky", page.texts(".tile b")[4], "4")
    says("lists a fallback that is overdue", page.text("#ending"), "ended, and still live", "writer, should be reader", "PO-2207")
    says("shows titles as text, without direction marks", page.text("#table"), "</script><img src=x onerror=alert(1)>\ufffdgnp\ufffd")
    page.choose("policy", "against")
    check("filters by the policy", page.column("Calendar"), ["Launches", "On call"])
    page.choose("policy", "unapproved")
    check("keeps them among the rules that are not in the policy", page.column("Policy"), ["forbidden", "differs", "unlisted"])
    page.choose("policy", ""), page.choose("risk", "external"), page.choose("role", "reader")
    check("filters by risk and role", page.column("Who"), ["group:leads@example.com"])
    page.click("#table summary")
    says("shows a group's members", page.text("#table li"), "coach@partner.test externalin advisers@example.com", "ana@example.com")
    check("loads nothing else", [sent["request"]["url"] for sent in page.seen("Network.requestWillBeSent")], [report.as_uri()])


def searching(page, calacl, folder):
    office = tenants.office(calacl, folder)
    page.open(office.report("audit.html"))
    for typed in ["Ana@example.com", "ana@"]:
        page.choose("search", typed)
        check(f"finds only {typed}", page.column("Who"), ["user:ana@example.com"])
    page.click("#notes a")
    check("links to the person", page.text("#heading"), "What ana@example.com can reach")
    page.choose("search", "robert")
    says("finds a member by an alias, with the way there", page.text("#table"), "group:leads@example.com → group:advisers@example.com", "Town hall", "public")
    page.click("[data-view=risky]"), page.choose("search", "project 12")
    check("finds one calendar by its title", set(page.column("Calendar")), {"Project 12"})
    page.click(".offer a")
    check("can look for the words instead", set(page.column("Calendar")) >= {"Project 12", "Project 120", "Project 112"}, True)
    page.back(), page.click("#notes a")
    says("links to the calendar", page.text("tr.heading"), "Project 12", shared("Project 12"))
    page.choose("search", "payroll")
    says("tells of a calendar that was not read", page.text("#table"), "could not be read")
    page.choose("search", "private")
    says("tells it from a private one", page.text("#table"), "shared with nobody")
    del office.policy["calendars"]["payroll"]
    office.save()
    page.open(office.report("found.html", "--select", "shared"), "#search=payroll&risk=public")
    says("gives its title, whatever the filters", page.text("#table"), "Payroll", "could not be read")


def going_back(page, calacl, folder):
    page.open(tenants.office(calacl, folder).report("audit.html"))

    def state():
        return page.value("[byId('risk').value, byId('search').value]"), page.column("Who")

    page.choose("risk", "public")
    filtered = state()
    page.choose("search", "k"), page.choose("search", "kim"), page.back()
    check("goes back a step", state(), filtered)
    page.load("Page.navigate", url="about:blank")
    visits = page.call("Page.getNavigationHistory")
    page.call("Page.navigateToHistoryEntry", entryId=visits["entries"][visits["currentIndex"] - 1]["id"])
    while not page.value("location.protocol === 'file:' && document.readyState === 'complete'"):
        time.sleep(0.05)
    check("comes back from another page", state(), (["public", ""], ["public"]))


def paging(page, calacl, folder):
    page.open(tenants.school(calacl, folder).report("audit.html"), "#view=calendar")
    total, seen = int(page.text("#shown")), []
    while True:
        check("heads every page with its calendar", page.value(f"document.querySelector('{ROWS}').className"), "heading")
        seen += page.column("Who")
        if "Next" not in page.texts("#pages a"):
            break
        page.value("[...byId('pages').children].find((link) => link.text === 'Next').focus()"), page.settle()
        place = page.value("scrollY"), page.text("#pages")
        page.press("Enter", 13)
        check("turns to the top of the next page", is_in_sight(page, ROWS), True)
        page.press("Tab", 9)
        check("tabs to its first row", page.value("document.activeElement === document.querySelector('#table a')"), True)
    check("shows each rule once", (len(seen), total > 100), (total, True))
    page.back()
    check("goes back to the page and the place", (page.value("scrollY"), page.text("#pages")), place)
    page.click("#table tr:last-child a"), page.back()
    check("also from a row's link", (page.value("scrollY"), page.text("#pages")), place)
    page.value("scrollTo(0, 0)"), page.click(".tile[href='#leavers']")
    check("links a tile to its list, and keeps the table", (is_in_sight(page, "#leavers"), page.text("#pages")), (True, place[1]))
    page.open(Path(folder) / "audit.html", "#page=99")
    says("stops at the last page", page.text("#pages"), f"to {total} of {total}")


def people(page, calacl, folder):
    page.open(tenants.school(calacl, folder).report("audit.html"))
    check("puts what is unmet first", page.value("document.querySelector('header + *').id"), "unmet")
    says("names the person and the route", page.text("#unmet"), "Café Søren", "bo@example.com is revoked", "group:staff@example.com")
    says("lists a later leaver's rules", page.text("#ending"), "Class 0", "user:leo@example.com")
    says("and their calendars", page.text("#leavers"), "Café Søren", "leaving")
    for typed in ["zoe@partner.test", "zoe", "Zoë Z <Zoe@partner.test>"]:
        page.choose("search", typed)
        check(f"finds {typed} in a group", (page.column("Who"), "zoe@partner.test" in page.text("#table summary")), (["group:staff@example.com"], True))
    page.click("#table summary")
    page.value("dispatchEvent(new Event('beforeprint'))")
    says("prints the members that are open", page.value("byId('table').innerText"), "dot@partner.test")
    for typed in ["cafe soren", "CAFÉ"]:
        page.choose("search", typed)
        check(f"finds {typed}", set(page.column("Calendar")), {"Café Søren"})
    page.click("[data-view=person]"), page.choose("search", "bo@example.com"), page.choose("policy", "against")
    check("finds a forbidden rule that a group outdoes", (page.column("Through"), page.column("Policy")), (["user:bo@example.com"], ["forbidden"]))
    says("and says so", page.text("#table"), "but writer through group:staff@example.com")
    page.open(Path(folder) / "audit.html")
    for width, medium in [(390, "screen"), (768, "screen"), (1024, "screen"), (A4_WIDTH, "print")]:
        page.screen(width), page.call("Emulation.setEmulatedMedia", media=medium)
        check(f"breaks no word at {width} pixels", (broken_words(page), overflows(page)), ([], False))


def narrowed(page, calacl, folder):
    office = tenants.office(calacl, folder)
    page.open(office.report("risk.html", "--risk", "external"), "#view=person&search=new@else.test")
    check("does not call what was left out 0", page.texts(".tile b")[2], "?")
    check("nor what a person can reach", page.text("#shown"), "not known")
    says("says why", page.text("#notes"), "narrowed by --risk")
    office.report("old.json")
    office.sandbox["calendars"][shared("Board")]["acl"] = {"user:zed@partner.test": "reader"}
    office.sandbox["calendars"][shared("On call")]["acl"] = {"user:mia@example.com": "reader"}
    office.save()
    page.open(office.report("since.html", "--since", "old.json"))
    check("opens on what changed", (page.column("Change"), page.texts(".tile b")[:3]), (["new", "changed", "gone"], ["1", "1", "1"]))
    page.click(".tile[href='#change=gone']")
    check("finds what is gone, with no line", (page.column("Change"), page.text("[data-column=Policy]")), (["gone"], "was granted"))
    page.choose("change", "")
    page.click("[data-view=person]"), page.choose("search", "coach@partner.test")
    check("gives nobody access by a rule that is gone", (page.column("Calendar"), page.text("#shown")), ([], "not known"))


def media(page, calacl, folder):
    page.open(tenants.office(calacl, folder).report("audit.html"), "#risk=any&search=c_")
    page.screen(390, scheme="dark")
    check("fits a phone", overflows(page), False)
    check("follows dark mode", page.value("getComputedStyle(document.body).backgroundColor"), "rgb(17, 21, 28)")
    page.screen(A4_WIDTH)
    page.call("Emulation.setEmulatedMedia", media="print")
    check("fits every column on A4", overflows(page), False)
    says("names the filters on paper", page.value("document.querySelector('header').innerText"), "search “c_”", "risk “Any risk”")
    check("prints", page.call("Page.printToPDF")["data"][:6], "JVBERi")


def as_explain(page, calacl, folder):
    read_table = """[...document.querySelectorAll('#table tbody tr')].map((row) => [
        new URLSearchParams(row.cells[0].firstChild.hash).get('search'), row.cells[2].firstChild.textContent,
        [...row.cells[1].querySelectorAll('a')].map((link) => link.textContent)])"""
    for seed in range(3):
        tenant, whos = tenants.tangle(calacl, f"{folder}/{seed}", seed)
        page.open(tenant.report("audit.html"), "#view=person")
        compared = 0
        for who in whos:
            access = json.loads(tenant.run("explain", who, "--format", "json"))["access"]
            wanted = [[each["id"], each["role"], [each["via"], *(f"group:{group}" for group in each["nested"])]] for each in access]
            page.choose("search", who)
            page.value("dispatchEvent(new Event('beforeprint'))")
            got = page.value(read_table)
            assert sorted(got) == sorted(wanted), (seed, who, [row for row in got + wanted if (row in got) != (row in wanted)])
            compared += len(wanted)
        check(f"agrees with explain on {compared} ways in", compared > 200, True)


def at_scale(page, calacl, folder):
    def timed(name, action):
        start = time.monotonic()
        action(), page.settle()
        print(f"     {name}: {time.monotonic() - start:.2f} s")

    report = tenants.fleet(calacl, folder).report("audit.html")
    print(f"     size: {report.stat().st_size / 1e6:.1f} MB")
    timed("open", lambda: page.open(report))
    check("counts 50,000 rules, and draws a page", (page.text("#shown"), len(page.texts(ROWS))), ("50,000", 100))
    timed("last page", lambda: page.click("#pages a:last-child"))
    says("reaches the last rule", page.text("#table tr:last-child"), max(shared(str(n)) for n in range(5000)))
    timed("search", lambda: page.choose("search", "team 49 u5"))
    timed("one person", lambda: (page.choose("search", "alias7@example.com"), page.click("[data-view=person]")))
    page.open(report)
    page.value("dispatchEvent(new Event('beforeprint'))")
    says("says where paper is cut", page.text("#printed"), "Rows 1 to 5,000 of 50,000")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        chromium = Browser(scratch)
        try:
            for part in [findings, searching, going_back, paging, people, narrowed, media, as_explain, at_scale]:
                if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                    chromium.screen(1280)
                    part(chromium, Path(sys.argv[1]).resolve(), f"{scratch}/{part.__name__}")
            chromium.load("Page.navigate", url="about:blank")
            check("has no errors", chromium.problems, [])
        finally:
            chromium.process.terminate()
            chromium.process.wait()
