// Every fleet at a glance.

import { link } from "../lib/address.js";
import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { kw, money, number, percent } from "../lib/format.js";
import { isGenerated } from "../lib/runs.js";
import { duration } from "../lib/time.js";
import { badge, card, heading, table } from "../lib/widgets.js";
import { later } from "./power.js";
import { keepFresh, part } from "./refresh.js";
import { linkTo, welcome } from "./scope.js";
import { taskRow, URGENCIES } from "./tasks.js";
import { bidState } from "./today.js";

/** @import { Column, Month, Today, Values } from "./documents.js" */

const FLEETS = 25;
const TASKS = 8;

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 */
export async function overviewPage({ after }, signal) {
  /** @type {() => Promise<{items: Today[], next: string | null}>} */
  const read = () => get(path("today"), { after, limit: FLEETS });
  const { items, next } = await read();
  if (!items.length && !after) return welcome();
  const [tasks, fleets] = [part(), part()];
  const savings = savingsOf(items);
  /** @param {Today[]} states */
  function draw(states) {
    tasks.show(
      states.map((state) => state.tasks),
      () => taskList(states),
    );
    const minute = (/** @type {Today} */ state) => ({ ...state, time: state.time.slice(0, 16) });
    fleets.show(states.map(minute), () => fleetTable(states, savings));
  }
  draw(items);
  return [
    heading(
      "All fleets",
      "What needs doing in any of them, and where each one stands.",
      h("a.button", { href: "#/data" }, "Add, change or delete a fleet"),
    ),
    items.some(isGenerated) && h("div", badge("Generated data", "warn")),
    keepFresh(async () => draw((await read()).items), signal),
    tasks.element,
    card(
      "Fleets",
      null,
      fleets.element,
      next && h("a", { href: link("fleets", { after: items.at(-1)?.fleet }) }, "More fleets"),
    ),
  ];
}

/**
 * A cell for each fleet. They are settled one after another, so as not to swamp the service.
 * @param {Today[]} states
 */
function savingsOf(states) {
  /** @type {Promise<unknown>} */
  let queue = Promise.resolve();
  return new Map(
    states.map(({ fleet, market }) => {
      const shown = (/** @type {Month} */ month) =>
        month.days ? money(month.saving, month.currency) : "–";
      const failed = (/** @type {Error} */ error) => h("span", { title: error.message }, "Failed");
      const read = () => get(path("fleets", fleet, "month"), { market }).then(shown, failed);
      queue = queue.then(() => (market ? read() : "–"));
      return [fleet, later(queue, "", h("span", "…"))];
    }),
  );
}

/** @param {Today[]} states */
function taskList(states) {
  const rows = Object.keys(URGENCIES).flatMap((urgency) =>
    states.flatMap((state) =>
      state.tasks
        .filter((task) => task.urgency === urgency)
        .map((task) => taskRow(task, state, [fleetLink(state), ": "])),
    ),
  );
  if (!rows.length) return h("div.notice.good", h("strong", "Nothing needs you now."));
  const rest = rows.slice(TASKS);
  return card(
    "Needs attention",
    null,
    h("ul.tasks", rows.slice(0, TASKS)),
    rest.length > 0 && h("details", h("summary", `${rest.length} more`), h("ul.tasks", rest)),
  );
}

/** @param {Today} state */
const fleetLink = (state) => h("a", { href: linkTo("today", state) }, state.fleet);

/**
 * @param {Today[]} states
 * @param {Map<string, HTMLElement>} savings
 */
function fleetTable(states, savings) {
  /** @type {(show: (day: Today["days"][0], state: Today) => unknown) => (state: Today) => unknown} */
  const ofNextDay = (show) => (state) =>
    state.days.length ? show(state.days[state.days.length - 1], state) : "–";
  const fullest = (/** @type {Today} */ { sites: [site] }) =>
    site?.over ? badge(percent(site.used), "bad") : percent(site?.used);
  /** @type {Column<Today>[]} */
  const columns = [
    ["Fleet", fleetLink, "short"],
    [
      "Gate closes in",
      ofNextDay((day, state) => duration(Date.parse(day.gate) - Date.parse(state.time))),
      "short",
    ],
    ["Bid", ofNextDay((day) => badge(...bidState(day)))],
    ["Awarded", ({ awarded_kw }) => (awarded_kw == null ? "–" : kw(awarded_kw)), "number"],
    ["Dispatched", ({ dispatch }) => (dispatch?.current ? kw(dispatch.power_kw) : "–"), "number"],
    ["Fullest site", fullest, "number"],
    [
      "Cars at risk",
      ({ dispatch }) => number(dispatch?.current ? dispatch.cars_at_risk : null),
      "number",
    ],
    ["Saved this month", (state) => savings.get(state.fleet) ?? "–", "number"],
  ];
  return table("Fleets", columns, states, FLEETS);
}
