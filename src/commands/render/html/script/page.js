// Draws one page of the table, and ties it to the address and the controls.

const ON_SCREEN = 100;
const ON_PAPER = 5000;

function drawTable({ columns, headOf }, lines, search) {
  const body = element("tbody", "");
  let lastHead;
  for (const line of lines) {
    const { rule } = line;
    const head = line.calendar ?? headOf?.(rule);
    if (head && head !== lastHead) {
      const cell = element("td", "", ...(head.id ? calendarHeading(head) : [personLink(head)]));
      cell.colSpan = columns.length;
      body.append(element("tr", "heading", cell));
    }
    lastHead = head;
    if (!rule) continue;
    const cells = columns.map((name) => element("td", "", ...CELLS[name](rule, line, search).filter(Boolean)));
    cells.forEach((cell, index) => (cell.dataset.column = columns[index]));
    body.append(element("tr", rule.since === "gone" ? "past" : isAgainstPolicy(rule) ? "breach" : "", ...cells));
  }
  const names = element("thead", "", element("tr", "", ...columns.map((name) => element("th", name.toLowerCase(), name))));
  byId("table").replaceChildren(lines.some((line) => line.rule) ? names : "", body);
}

/** Draws the `size` rows that include the page in the address. */
function draw(size = ON_SCREEN) {
  const state = readState();
  const search = parseSearch(state);
  const listing = listingFor(state, search);
  const { title, count, lines, notes } = listing;
  const last = Math.ceil(lines.length / ON_SCREEN);
  const page = Math.max(1, Math.min(parseInt(state.page) || 1, last));
  const start = Math.floor(((page - 1) * ON_SCREEN) / size) * size;
  const shown = lines.slice(start, start + size);
  const part = shown.length < lines.length ? `Rows ${number(start + 1)} to ${number(start + shown.length)} of ${number(lines.length)}` : "";
  const turns = Object.entries({ First: 1, Previous: page - 1, Next: page + 1, Last: last }).filter(([, to]) => to >= 1 && to <= last && to !== page);
  setControls(state);
  byId("heading").textContent = title;
  byId("shown").textContent = count;
  byId("notes").replaceChildren(...notes);
  byId("pages").replaceChildren(part, ...turns.map(([label, to]) => link(label, { ...state, page: to })));
  byId("printed").textContent = `${stateInWords(state)} ${title}: ${count}. ${part && `${part} are printed. `}The figures and the other lists are not filtered.`;
  drawTable(listing, shown, search);
}

/** A run of keystrokes is one step for Back. */
let isTyping = false;

function go(change) {
  const hash = hashOf({ ...readState(), page: "", ...change });
  if (isTyping && "search" in change) history.replaceState(null, "", hash);
  else history.pushState(null, "", hash);
  isTyping = "search" in change;
  draw();
}

/** A link leads to one of the lists, which leaves the table as it is, or to another table. Tab goes on from there. */
function follow(event) {
  const hash = event.target.closest("a")?.hash;
  if (!hash || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const list = byId(hash.slice(1));
  history.pushState(null, "", list ? location.href : hash);
  isTyping = false;
  draw();
  (list ?? byId("rules")).scrollIntoView();
  (list ?? byId("table")).focus({ preventScroll: true });
}

const roles = new Set(["owner", ...rules.map((rule) => rule.role)]);
for (const role of [...roles].sort((a, b) => ROLES.indexOf(a) - ROLES.indexOf(b))) byId("role").append(new Option(role, role));
for (const cell of document.querySelectorAll(".scroll td")) cell.replaceChildren(breakable(cell.textContent));

for (const button of viewButtons) button.addEventListener("click", () => go({ view: button.dataset.view }));
for (const name of FILTERS) byId(name).addEventListener("input", () => go({ [name]: byId(name).value }));
searchBox.addEventListener("input", () => go({ search: searchBox.value, words: "" }));
addEventListener("click", follow);
// The browser scrolls back to the old place straight after this, so the old rows must be there by then.
addEventListener("popstate", () => {
  isTyping = false;
  draw();
});
// A browser may put back what the controls held after this script has run.
addEventListener("pageshow", () => setControls(readState()));
addEventListener("beforeprint", () => draw(ON_PAPER));
addEventListener("afterprint", () => draw());
draw();
