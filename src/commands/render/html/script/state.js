// What is being looked at. It lives in the address, so that links, Back and reloading all work.

/**
 * `words` is set when the search is for its words, though it is also a whole name.
 * @typedef {Record<"view" | "search" | "words" | "policy" | "risk" | "role" | "audience", string>} State
 */

const FILTERS = /** @type {const} */ (["policy", "risk", "role", "audience"]);
const viewButtons = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[data-view]")]);
const searchBox = /** @type {HTMLInputElement} */ (byId("search"));

/** @param {string} name */
const menu = (name) => /** @type {HTMLSelectElement} */ (byId(name));

/** What no control can show is dropped, so that controls and table always agree. @returns {State} */
function readState() {
  const given = new URLSearchParams(location.hash.slice(1));
  const views = viewButtons.map((button) => button.dataset.view ?? "");
  /** @param {string} name */
  const chosen = (name) => [...menu(name).options].find((option) => option.value === given.get(name))?.value ?? "";
  return {
    view: views.find((view) => view === given.get("view")) ?? views[0],
    search: given.get("search") ?? "",
    words: given.get("words") ?? "",
    policy: chosen("policy"),
    risk: chosen("risk"),
    role: chosen("role"),
    audience: chosen("audience"),
  };
}

/** @param {Partial<State>} state */
const hashOf = (state) => `#${new URLSearchParams(Object.entries(state).filter(([, value]) => value))}`;

/** @param {State} state */
function setControls(state) {
  for (const button of viewButtons) button.setAttribute("aria-pressed", String(button.dataset.view === state.view));
  if (searchBox.value !== state.search) searchBox.value = state.search;
  for (const name of FILTERS) menu(name).value = state[name];
}

/** What the controls say, for paper. @param {State} state */
function stateInWords(state) {
  const parts = [];
  if (state.search.trim()) parts.push(`search “${state.search.trim()}”`);
  for (const name of FILTERS) if (state[name]) parts.push(`${name} “${menu(name).selectedOptions[0].text}”`);
  const view = viewButtons.find((button) => button.dataset.view === state.view)?.textContent;
  return `View: ${view}. ${parts.length ? `Filtered by ${parts.join(", ")}.` : "No filter."}`;
}
