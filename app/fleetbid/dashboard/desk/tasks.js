// What needs doing, each with the button that does it.

import { go, link } from "../lib/address.js";
import { get, path, post } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { inWords } from "../lib/messages.js";
import { startRun } from "../lib/runs.js";
import { addDays, localDay, longDay } from "../lib/time.js";
import { action, badge } from "../lib/widgets.js";
import { settleAgainButton } from "../views/out-of-date.js";
import { readAwards } from "./award-table.js";
import { linkTo } from "./scope.js";

/** @import { Task, Today } from "./documents.js" */

export const URGENCIES = {
  now: { name: "Now", tone: "bad" },
  soon: { name: "Soon", tone: "warn" },
  routine: { name: "To do", tone: "plain" },
};

const QUOTE_THE_API = ["bid", "dispatch", "reserve"];

/** @type {Record<string, [section: string, label: string]>} */
const PAGES = {
  no_market: ["data", "Add prices"],
  prices: ["data", "Add prices"],
  feed: ["feeds", "See the feed"],
  sessions: ["data", "Add sessions"],
  meter: ["meter", "Add meter data"],
  orders: ["orders", "See the orders"],
  awards: ["awards", "Enter the awards"],
  dispatch: ["setpoints", "See the setpoints"],
  cars: ["setpoints", "See the cars"],
  chargers: ["setpoints", "See the chargers"],
  reserve: ["awards", "See the reserves"],
  sites: ["sites", "See the sites"],
};

/**
 * @param {Task} task
 * @param {Today} today
 * @param {unknown} [prefix] What stands before its title, such as its fleet.
 */
export function taskRow(task, today, prefix) {
  const { name, tone } = URGENCIES[task.urgency];
  const outlet = h("div.outlet");
  return h(
    "li",
    badge(name, tone),
    h(
      "div",
      h("strong", prefix, task.title),
      h(
        "p.muted",
        QUOTE_THE_API.includes(task.topic) ? inWords(task.detail, today.timezone) : task.detail,
      ),
    ),
    h("div.row", buttons(task, today, outlet)),
    outlet,
  );
}

/**
 * @param {Task} task
 * @param {Today} today
 * @param {HTMLElement} outlet
 */
function buttons({ topic, day, run }, today, outlet) {
  if (run)
    return [
      settleAgainButton(run, outlet),
      h("a.button", { href: link(`settlements/${run}`) }, "See it"),
    ];
  if (topic === "bid" && day) return bidButton(today, day, outlet);
  if (topic === "settle" && day) {
    const last = addDays(`${addDays(day, 31).slice(0, 8)}01`, -1);
    return settleButton("Settle the month", today, [day, last], outlet);
  }
  const [section, label] = PAGES[topic] ?? ["today", "See today"];
  const now =
    section === "data" || section === "meter" ? null : localDay(today.time, today.timezone);
  const state = today.days.find((each) => each.day === day);
  return [
    topic === "awards" &&
      state?.priced &&
      state.bid &&
      !state.awarded &&
      clearButton(today, state.day, state.bid, outlet),
    h(
      /^(Add|Enter)/.test(label) ? "a.button.writes" : "a.button",
      { href: linkTo(section, today, { day: day ?? now }) },
      label,
    ),
  ];
}

/**
 * It bids as the fleet last did in this market, so that a trader's choices last from day to day.
 * @param {Today} today
 * @param {string} day
 * @param {HTMLElement} outlet
 */
export function bidButton({ fleet, market }, day, outlet) {
  return action("button.primary", "Make the bid", outlet, "It could not be started", async () => {
    const { items } = await get(path("bids"), { fleet, market, status: "succeeded", limit: 1 });
    const { price_scenarios: _ofThatDay, gate: _ofThatBid, ...usual } = items[0]?.request ?? {};
    await startRun("bids", { ...usual, fleet, market, day });
  });
}

/**
 * @param {Today} today
 * @param {string} day
 * @param {string} bid
 * @param {HTMLElement} outlet
 */
export function clearButton(today, day, bid, outlet) {
  return action("button", "Clear the bid", outlet, "No awards were stored", async () => {
    // Looked at now, since a colleague may have entered the exchange's results meanwhile.
    const stored = await readAwards(today, day);
    const effect = `${longDay(day)} has ${count(stored.length, "award")} already. If they are the exchange’s results, they are what counts, and clearing the bid puts an estimate in their place. It can be withdrawn under Uploads.`;
    if (stored.length && !(await confirmed("Replace the awards?", h("p", effect), "Replace them")))
      return;
    await post(path("fleets", today.fleet, "awards"), { market: today.market, bid });
    go(location.hash);
  });
}

/**
 * @param {string} label
 * @param {Today} today
 * @param {string[]} span The first day and the last.
 * @param {HTMLElement} outlet
 */
export function settleButton(label, { fleet, market }, [first_day, last_day], outlet) {
  return action("button", label, outlet, "It could not be started", () =>
    startRun("settlements", { fleet, market, first_day, last_day }),
  );
}
