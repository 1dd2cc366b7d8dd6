// Any result's power by site: one site's chart at a time, and a table of them all.

import { drawn, shaded } from "../desk/power.js";
import { axis, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { kw, money, most } from "../lib/format.js";
import { searchableTable } from "../lib/search.js";
import { card, chooser } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Site
 * @property {string | null} site
 * @property {number[]} power_kw
 * @property {(number | null)[] | null} [room_kw]
 * @property {number[]} [max_power_kw]
 * @property {number[] | null} [battery_kw]
 * @property {number} [peak_kw]
 * @property {number | null} [saving]
 */

const ROWS = 8;
const nameOf = (/** @type {Site} */ { site }) => site ?? "No site";
const carsKw = (/** @type {Site} */ { power_kw, battery_kw }) =>
  power_kw.map((both, step) => both - (battery_kw?.[step] ?? 0));

/**
 * @param {{sites?: Site[], times: string[], timezone: string, currency?: string}} result
 * @param {boolean} served Whether the cars get all their energy, without which no saving is true.
 */
export function bySite(result, served = true) {
  const { sites = [], currency } = result;
  if (!sites.length || !result.times?.length) return null;
  /** @type {Column<Site>[]} */
  const columns = [
    ["Site", nameOf],
    ["Cars’ peak", (site) => kw(most(carsKw(site))), "number"],
  ];
  if (sites[0].peak_kw != null)
    columns.push(["Highest import", (site) => kw(site.peak_kw), "number"]);
  if (served && sites[0].saving != null)
    columns.push(["Saving", (site) => money(site.saving, currency), "number"]);
  const first = sites.findIndex(({ site }) => site != null);
  const choice = { name: "site", label: "Site", options: sites.map(nameOf), first };
  const { fields, panel } = chooser([choice], (/** @type {number} */ place) => {
    const { power_kw, room_kw, max_power_kw, battery_kw } = sites[place];
    const traces = [
      shaded(battery_kw ? "Cars and battery" : "Cars", power_kw, "blue"),
      drawn("Battery", battery_kw ?? null, "violet"),
      drawn("Room for cars", room_kw ?? null, "rose", { dash: "dash" }),
      drawn("The most possible", max_power_kw ?? null, "teal"),
    ];
    const layout = { height: 240, onPick: undefined, yaxis: axis("Power (kW)") };
    return timeChart("This site’s power", result, traces, layout);
  });
  const search = { prompt: "Find a site", textOf: nameOf, shown: ROWS };
  return h(
    "div.columns",
    card("Sites", null, searchableTable("Sites", columns, sites, search)),
    card("One site", null, fields, panel),
  );
}
