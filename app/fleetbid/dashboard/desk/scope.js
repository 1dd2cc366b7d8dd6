// Which fleet, market and day the desk's pages show, and the frame that they share.

import { go, link } from "../lib/address.js";
import { get, listAll, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { isGenerated } from "../lib/runs.js";
import { badge, empty, heading, labelled, select } from "../lib/widgets.js";
import { dayField } from "../views/bid-scope.js";

/** @import { Today, Values } from "./documents.js" */

const KEPT = "fleetbid-desk";

/**
 * @typedef {object} Scope
 * @property {string} section
 * @property {Values} values
 * @property {string[]} fleets
 * @property {string[]} markets
 * @property {Today} today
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
    const kept = JSON.parse(sessionStorage.getItem(KEPT) ?? "{}");
    const own = fleets.find((name) => !isGenerated({ fleet: name }));
    const fleet = values.fleet ?? (fleets.includes(kept.fleet) ? kept.fleet : (own ?? fleets[0]));
    if (!fleet) return welcome();
    const stays = fleet === kept.fleet && markets.includes(kept.market);
    const market = values.market ?? (stays ? kept.market : undefined);
    const query = { market, time: values.time, ...asked };
    const today = await get(path("fleets", fleet, "today"), query);
    sessionStorage.setItem(KEPT, JSON.stringify({ fleet, market }));
    return draw({ section, values, fleets, markets, today }, signal);
  };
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
  /** @type {(name: string, names: string[], chosen: string, kept: Values) => HTMLElement} */
  const choice = (name, names, chosen, kept) => {
    const change = (/** @type {string} */ value) => go(link(section, { ...kept, [name]: value }));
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

/**
 * `America/New_York` becomes "New York time".
 * @param {string} zone
 */
export const zoneName = (zone) =>
  zone === "UTC" ? zone : `${zone.split("/").at(-1)?.replaceAll("_", " ")} time`;
