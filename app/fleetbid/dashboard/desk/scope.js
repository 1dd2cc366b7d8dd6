// Which fleet, market and day the desk's pages show, and the frame that they share.

import { go, link } from "../lib/address.js";
import { get, listAll, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { keep, kept, keptDay } from "../lib/kept.js";
import { useZone } from "../lib/messages.js";
import { isGenerated } from "../lib/runs.js";
import { localDay } from "../lib/time.js";
import { badge, empty, heading, labelled, select } from "../lib/widgets.js";
import { dayField } from "../views/bid-scope.js";

/** @import { Today, Values } from "./documents.js" */

/**
 * @typedef {object} Scope
 * @property {string} section
 * @property {Values} values
 * @property {string[]} fleets
 * @property {string[]} markets
 * @property {Today} today
 * @property {string} [day] The one in the address, or else the one last worked on.
 */

/** @param {string} collection */
const namesOf = async (collection) =>
  (await listAll(collection)).map((/** @type {{name: string}} */ item) => item.name);

/**
 * A page about one fleet: the one in the address, or else the one last looked at in this tab.
 * @param {string} section
 * @param {(scope: Scope, signal: AbortSignal) => unknown} draw
 * @param {{sites?: number}} asked How many of the fleet's sites the page needs.
 */
export function deskPage(section, draw, asked = {}) {
  return async (/** @type {Values} */ values, /** @type {AbortSignal} */ signal) => {
    const [fleets, markets] = await Promise.all([namesOf("fleets"), namesOf("markets")]);
    const last = kept();
    const own = fleets.find((name) => !isGenerated({ fleet: name }));
    const fleet = values.fleet ?? fleets.find((name) => name === last.fleet) ?? own ?? fleets[0];
    if (!fleet) return welcome();
    const market =
      values.market ?? markets.find((name) => fleet === last.fleet && name === last.market);
    const query = { market, time: values.time, ...asked };
    const today = await get(path("fleets", fleet, "today"), query);
    useZone(today.timezone);
    // Going back to today gives each page its own usual day again.
    const chosen = values.day === localDay(today.time, today.timezone) ? null : values.day;
    keep({ fleet, market: market ?? null, day: chosen });
    const day = values.day ?? keptDay(fleet);
    return draw({ section, values, fleets, markets, today, day }, signal);
  };
}

/**
 * For a page about what has happened: a day to come is shown only if its address asks for it.
 * @param {Scope} scope
 */
export function pastDay({ values, day, today }) {
  const now = localDay(today.time, today.timezone);
  return values.day ?? (day && day < now ? day : now);
}

export function welcome() {
  return [
    heading("Welcome", "Bids, setpoints and statements for a fleet of electric vehicles."),
    empty(
      "Two files make a bid",
      [
        "Drop in an export of charging sessions and a file of prices. To look around first, run ",
        h("code", "fleetbid demo"),
        ".",
      ],
      h("a.button.primary", { href: "#/data" }, "Add data"),
    ),
  ];
}

/**
 * The address of another page about the same fleet and market.
 * @param {string} section
 * @param {Pick<Today, "fleet" | "market">} about
 * @param {Record<string, unknown>} more
 */
export const linkTo = (section, { fleet, market }, more = {}) =>
  link(section, { fleet, market, ...more });

/**
 * The choices of fleet and market, and of a day on the pages that show one.
 * @param {Scope} scope
 * @param {string} [day]
 */
export function scopeBar({ section, values, fleets, markets, today }, day) {
  const { fleet, market } = today;
  const now = localDay(today.time, today.timezone);
  /** @type {(name: string, names: string[], chosen: string, others: Values) => HTMLElement} */
  const choice = (name, names, chosen, others) => {
    const change = (/** @type {string} */ value) => go(link(section, { ...others, [name]: value }));
    const options = names.includes(chosen) ? names : [[chosen, chosen || "Choose one"], ...names];
    return Object.assign(select(options, chosen, change), { name });
  };
  const toDay = (/** @type {string} */ value) =>
    go(linkTo(section, today, { site: values.site, day: value }));
  return h(
    "div.toolbar",
    labelled("Fleet", choice("fleet", fleets, fleet, { day: values.day })),
    markets.length > 0 &&
      labelled("Market", choice("market", markets, market ?? "", { ...values, fleet })),
    day && labelled("Day", dayField(day, toDay)),
    day && day < now && h("button", { type: "button", onclick: () => toDay(now) }, "Back to today"),
    isGenerated(today) && badge("Generated data", "warn"),
  );
}

/** @param {Today} today */
export function noMarket(today) {
  return empty(
    "No market yet",
    "Choose the market that this fleet trades in, or add one with its prices.",
    h("a.button.primary", { href: linkTo("data", today) }, "Add data"),
  );
}
