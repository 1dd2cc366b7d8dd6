// Where the energy of a settlement or a backtest was traded.

import { kwh, money } from "../lib/format.js";
import { card, table } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Venue
 * @property {string} venue
 * @property {number} bought_kwh
 * @property {number} sold_kwh
 * @property {number} cost A day's mean.
 */

const NAMES = new Map([
  ["day_ahead", "Day-ahead auction"],
  ["intraday", "Intraday"],
]);

/** @param {{venues?: Venue[], currency: string, totals: {days: number}}} result */
export function venueFigures({ venues = [], currency, totals }) {
  if (venues.length < 2) return null;
  /** @type {Column<Venue>[]} */
  const columns = [
    ["Venue", ({ venue }) => NAMES.get(venue) ?? venue, "short"],
    ["Bought", (venue) => kwh(venue.bought_kwh), "number"],
    ["Sold", (venue) => kwh(venue.sold_kwh), "number"],
    ["Cost", ({ cost }) => money(cost * totals.days, currency), "number"],
  ];
  return card("Venues", "Over all the days. Negative is income.", table("Venues", columns, venues));
}
