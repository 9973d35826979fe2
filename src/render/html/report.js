"use strict";
// Outside text reaches the page only through textContent.
const PAGE = 50;
const MAX_PRINTED = 5000;
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const number = (n) => n.toLocaleString("en");

const calendars = data.calendars.map(([title, name, id, owner]) => ({ title, name, id, owner }));
const rules = data.rules.map(([index, who, role, risks, source, until, reason]) => {
  const calendar = calendars[index];
  const text = [calendar.title, calendar.name, calendar.id, who, source, reason].join("\n").toLowerCase();
  const danger = 4 * risks.includes("public") + 2 * risks.includes("external") + risks.includes("owner");
  return { calendar, who, role, risks, source, until, reason, text, danger };
});

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

const small = (text) => element("small", "", text);
const cells = {
  Calendar: ({ calendar }) => (calendar.title === calendar.id ? [calendar.id] : [calendar.title, small(calendar.id)]),
  Who: (rule) => [rule.who],
  Role: (rule) => [rule.role],
  Risk: (rule) => rule.risks.map((risk) => element("span", `risk ${risk}`, risk)),
  Until: (rule) => [rule.until ?? ""],
  Reason: (rule) => [rule.reason ?? ""],
  "Policy line": (rule) => [rule.source ?? element("span", "quiet", "none")],
};

const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const views = {
  risky: { order: (a, b) => b.danger - a.danger },
  calendar: {
    column: "Calendar",
    order: () => 0,
    key: (rule) => rule.calendar,
    heading: ({ title, id, owner }) => [title, small([title === id ? "" : id, owner ? `data owner ${owner}` : ""].filter(Boolean).join(" · "))],
  },
  person: { column: "Who", order: (a, b) => compare(a.who, b.who), key: (rule) => rule.who, heading: (who) => [who] },
};

let view = views.risky;
let limit = PAGE;

function matching() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const [risk, role] = [byId("risk").value, byId("role").value];
  const hasRisk = (rule) =>
    risk === "any" ? rule.danger > 0 : risk === "unlisted" ? !rule.source : !risk || rule.risks.includes(risk);
  view.sorted ??= [...rules].sort(view.order);
  return view.sorted.filter((rule) => hasRisk(rule) && (!role || rule.role === role) && words.every((word) => rule.text.includes(word)));
}

function draw() {
  const found = matching();
  const columns = Object.keys(cells).filter((name) => name !== view.column);
  const body = element("tbody");
  let group;
  for (const rule of found.slice(0, limit)) {
    if (view.key && view.key(rule) !== group) {
      group = view.key(rule);
      const heading = element("td", "", ...view.heading(group));
      heading.colSpan = columns.length;
      body.append(element("tr", "group", heading));
    }
    body.append(element("tr", "", ...columns.map((name) => element("td", "", ...cells[name](rule)))));
  }
  const head = element("thead", "", element("tr", "", ...columns.map((name) => element("th", "", name))));
  byId("table").replaceChildren(head, body);
  byId("shown").textContent = found.length === rules.length ? number(rules.length) : `${number(found.length)} of ${number(rules.length)}`;
  byId("more").hidden = found.length <= limit;
  byId("left").textContent = `${number(Math.max(0, found.length - limit))} more are not shown.`;
}

function show(most) {
  limit = most;
  draw();
}

for (const role of [...new Set(rules.map((rule) => rule.role))].sort()) byId("role").append(element("option", "", role));
const buttons = [...document.querySelectorAll("[data-view]")];
for (const button of buttons) {
  button.addEventListener("click", () => {
    buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
    view = views[button.dataset.view];
    show(PAGE);
  });
}
for (const id of ["search", "risk", "role"]) byId(id).addEventListener("input", () => show(PAGE));
byId("next").addEventListener("click", () => show(limit + 10 * PAGE));
byId("all").addEventListener("click", () => show(Infinity));
addEventListener("beforeprint", () => show(Math.max(limit, MAX_PRINTED)));
draw();
