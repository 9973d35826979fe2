// Ties the address, the controls and the table together.

const PAGE = 50;
const MAX_PRINTED = 5000;

let limit = PAGE;
/** A run of keystrokes is one step for Back. */
let isTyping = false;

function draw(isForPaper = false) {
  const state = readState();
  setControls(state);
  const { title, count, columns, lines, notes } = listingFor(state);
  const shown = lines.slice(0, isForPaper ? Math.max(limit, MAX_PRINTED) : limit);
  const left = lines.length - shown.length;
  byId("heading").textContent = title;
  byId("shown").textContent = count;
  byId("notes").replaceChildren(...notes);
  byId("more").hidden = left === 0;
  byId("left").textContent = `${counted(left, "more row is", "more rows are")} not shown.`;
  const cut = left ? ` Only the first ${number(shown.length)} of ${number(lines.length)} rows are printed.` : "";
  byId("printed").textContent = `${stateInWords(state)} ${title}: ${count}.${cut} The figures and the other lists are not filtered.`;
  drawTable(columns, shown, isForPaper);
}

/** @param {number} most */
function show(most) {
  limit = most;
  draw();
}

/** @param {Partial<State>} change */
function go(change) {
  const hash = hashOf({ ...readState(), ...change });
  if (isTyping && "search" in change) history.replaceState(null, "", hash);
  else history.pushState(null, "", hash);
  isTyping = "search" in change;
  show(PAGE);
}

const roles = new Set(["owner", ...rules.map((rule) => rule.role)]);
for (const role of [...roles].sort((a, b) => ROLES.indexOf(a) - ROLES.indexOf(b))) menu("role").append(new Option(role, role));

for (const button of viewButtons) button.addEventListener("click", () => go({ view: button.dataset.view }));
for (const name of FILTERS) menu(name).addEventListener("input", () => go({ [name]: menu(name).value }));
searchBox.addEventListener("input", () => go({ search: searchBox.value, words: "" }));
byId("next").addEventListener("click", () => show(limit + 10 * PAGE));
byId("all").addEventListener("click", () => show(Infinity));
addEventListener("hashchange", () => {
  isTyping = false;
  show(PAGE);
  const { top } = byId("rules").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) byId("rules").scrollIntoView();
});
// A browser may put back what the controls held after this script has run.
addEventListener("pageshow", () => setControls(readState()));
addEventListener("beforeprint", () => draw(true));
addEventListener("afterprint", () => draw());
draw();
