// Shows the page that the address names.

import { DESK } from "./desk/all.js";
import { go, here } from "./lib/address.js";
import { fill, h } from "./lib/dom.js";
import { useZone } from "./lib/messages.js";
import { forAllFleets, learnRights, rights, writes } from "./lib/rights.js";
import { empty, failure } from "./lib/widgets.js";
import { dataPage } from "./pages/data.js";
import { keyPage } from "./pages/key.js";
import { newRunPage } from "./pages/new-run.js";
import { runPage } from "./pages/run.js";
import { runsPage } from "./pages/runs.js";
import { GROUPS, viewOf } from "./views/all.js";

const [main, nav, menu, skip] = ["main", "nav", "menu", "skip"].map((id) =>
  document.getElementById(id),
);
const PAGES = new Map([
  ...DESK.map(({ section, page }) => [section, page]),
  ["data", dataPage],
  ["runs", runsPage],
  ["key", keyPage],
]);
let showing;

async function pageAt({ section, id, values }, signal) {
  useZone();
  if (section !== "key") await learnRights();
  if (rights.readOnly && (section === "data" || id === "new"))
    return empty(
      "This key may only read",
      "It can see and download everything, and change nothing.",
      h("a.button", { href: "#/key" }, "Enter another key"),
    );
  const view = viewOf(section);
  if (view) return id === "new" ? newRunPage(view, values) : runPage(view, id, values, signal);
  const page = PAGES.get(section || "today");
  if (page) return page(values, signal);
  return empty(
    "There is no such page",
    "Check the address, or pick a view from the menu.",
    h("a.button", { href: "#/" }, "Show today"),
  );
}

function trouble(error) {
  if (error.status === 401) return keyPage({}, null, true);
  const again = h("button", { type: "button", onclick: () => go(location.hash) }, "Try again");
  return failure(
    "This page could not be shown",
    error.message,
    again,
    h("a.button", { href: "#/runs" }, "See all runs"),
  );
}

async function show() {
  const first = !showing;
  showing?.abort();
  const { signal } = (showing = new AbortController());
  const address = here();
  drawMenu(address.section || "today");
  main.ariaBusy = "true";
  const page = await pageAt(address, signal).catch(trouble);
  if (signal.aborted) return;
  const focused = main.contains(document.activeElement) && document.activeElement.name;
  fill(main, h("div.stack", page)).ariaBusy = null;
  // Someone who steps through a list by keyboard stays in that list.
  const same = focused && main.querySelector(`[name="${focused}"]`);
  if (same) same.focus();
  else if (!first) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

function drawMenu(section) {
  const entry = (to, title) =>
    h("a", { href: `#/${to}`, "aria-current": to === section && "page" }, title);
  const shown = (element, each) => (each.allFleets ? forAllFleets(element) : element);
  const views = Object.entries(GROUPS).map(([group, members]) => [
    shown(h("h2", group), members[0]),
    members.map((view) => shown(entry(view.kind, view.title), view)),
  ]);
  const service = [
    writes(entry("data", "Add data")),
    entry("runs", "All runs"),
    entry("key", "API key"),
    h("a", { href: "docs" }, "API reference"),
  ];
  const desk = DESK.map((each) => shown(entry(each.section, each.title), each));
  fill(nav, h("h2", "Desk"), desk, views, h("h2", "Service"), service);
  menu.ariaExpanded = "false";
}

menu.addEventListener("click", () => (menu.ariaExpanded = String(menu.ariaExpanded !== "true")));
skip.addEventListener("click", () => main.focus());
nav.addEventListener("click", ({ target }) => target.hash === location.hash && show());
addEventListener("hashchange", show);
matchMedia("(prefers-color-scheme: dark)").addEventListener(
  "change",
  () => main.querySelector("fleetbid-chart") && show(),
);
// A file that misses the drop zone must not replace the page.
for (const type of ["dragover", "drop"])
  addEventListener(type, (event) => event.target.type === "file" || event.preventDefault());
document.body.append(
  h(
    "datalist",
    { id: "zones" },
    ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => h("option", { value })),
  ),
);
show();
