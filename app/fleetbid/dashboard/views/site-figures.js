// Each site's part in a settlement or a backtest.

import { kw, kwh, money } from "../lib/format.js";
import { card, table } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Site
 * @property {string | null} site
 * @property {number} energy_kwh
 * @property {number} peak_kw
 * @property {number} on_arrival_peak_kw
 * @property {number} saving A day's mean.
 * @property {number | null} [battery_saving]
 */

/** @param {{sites?: Site[], currency: string, totals: {days: number}}} result */
export function siteFigures({ sites = [], currency, totals }) {
  if (!sites.some(({ site }) => site != null)) return null;
  /** @type {Column<Site>[]} */
  const columns = [
    ["Site", ({ site }) => site ?? "No site", "short"],
    ["Saving", ({ saving }) => money(saving * totals.days, currency), "number"],
    ["Energy", (site) => kwh(site.energy_kwh), "number"],
    ["Peak", (site) => kw(site.peak_kw), "number"],
    ["Peak on arrival", (site) => kw(site.on_arrival_peak_kw), "number"],
  ];
  const stored = (/** @type {Site} */ { battery_saving }) =>
    battery_saving == null ? "–" : money(battery_saving * totals.days, currency);
  if (sites.some((site) => site.battery_saving != null))
    columns.splice(2, 0, ["Of that, its battery", stored, "number"]);
  const about =
    "Over all the days. Energy and peaks are the cars’ and any battery’s, less solar power.";
  return card("Sites", about, table("Sites", columns, sites));
}
