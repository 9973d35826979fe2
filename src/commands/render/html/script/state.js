// What is being looked at. It lives in the address, so that links, Back and reloading all work.

const FILTERS = ["policy", "change", "risk", "role", "audience"];
const viewButtons = [...document.querySelectorAll("[data-view]")];
const searchBox = byId("search");

/** What no control can show is dropped, so that controls and table always agree. */
function readState() {
  const given = new URLSearchParams(location.hash.slice(1));
  const views = viewButtons.map((button) => button.dataset.view);
  const state = { view: views.find((view) => view === given.get("view")) ?? views[0] };
  // `words` is set when the search is for its words, though it is also a whole name.
  for (const name of ["search", "words", "page"]) state[name] = given.get(name) ?? "";
  for (const name of FILTERS) state[name] = [...byId(name).options].find((option) => option.value === given.get(name))?.value ?? "";
  return state;
}

const hashOf = (state) => `#${new URLSearchParams(Object.entries(state).filter(([, value]) => value))}`;

function setControls(state) {
  for (const button of viewButtons) button.setAttribute("aria-pressed", String(button.dataset.view === state.view));
  if (searchBox.value !== state.search) searchBox.value = state.search;
  for (const name of FILTERS) byId(name).value = state[name];
}

/** What the controls say, for paper. */
function stateInWords(state) {
  const parts = [];
  if (state.search.trim()) parts.push(`search “${state.search.trim()}”`);
  for (const name of FILTERS) if (state[name]) parts.push(`${name} “${byId(name).selectedOptions[0].text}”`);
  const view = viewButtons.find((button) => button.dataset.view === state.view)?.textContent;
  return `View: ${view}. ${parts.length ? `Filtered by ${parts.join(", ")}.` : "No filter."}`;
}
