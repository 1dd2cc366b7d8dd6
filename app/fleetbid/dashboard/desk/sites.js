// The fleet's sites: each one's load against its limit, and its settings.

import { fieldsOf } from "../forms/fields.js";
import { bodyOf } from "../forms/schema.js";
import { go } from "../lib/address.js";
import { get, path, put } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, kw, percent } from "../lib/format.js";
import { writes } from "../lib/rights.js";
import { searchableTable } from "../lib/search.js";
import { longDay } from "../lib/time.js";
import { card, form, heading, labelled } from "../lib/widgets.js";
import { fleetUploader } from "./files.js";
import { asDay, dayChart, drawn, later, shaded } from "./power.js";
import { deskPage, linkTo, pastDay, scopeBar } from "./scope.js";
import {
  addLacking,
  deleteSiteButton,
  lacking,
  lackingNotice,
  namedSites,
  whatSessionsNeed,
} from "./site-names.js";

/** @import { Column, SiteState, Today } from "./documents.js" */
/** @import { Scope } from "./scope.js" */

const ALL_SITES = 100_000;
const ROWS = 25;
const NEARLY_FULL = 0.9;

export const sitesPage = deskPage(
  "sites",
  (scope) => (scope.values.site ? oneSite(scope, scope.values.site) : allSites(scope)),
  { sites: ALL_SITES },
);

/** @param {Scope} scope */
async function allSites(scope) {
  const { today } = scope;
  const named = await namedSites(today.fleet);
  return [
    heading("Sites", "Each grid connection’s load against its limit."),
    scopeBar(scope),
    lackingNotice(today, named),
    card(
      "Load now",
      today.site_count ? `${count(today.site_count, "site")}, the fullest first.` : null,
      today.sites.length
        ? siteTable(today, true)
        : h("p.muted", "The fleet has no sites yet, so it is planned as one place with no limit."),
    ),
    writes(
      card("Add a site", whatSessionsNeed(named), await settings(today, undefined, lacking(named))),
    ),
  ];
}

/**
 * @param {Today} today
 * @param {boolean} detailed
 */
export function siteTable(today, detailed = false) {
  const power = (/** @type {number | null} */ value) => (value == null ? "–" : kw(value));
  const name = (/** @type {SiteState} */ { site }) =>
    site == null ? "All together" : h("a", { href: linkTo("sites", today, { site }) }, site);
  /** @type {Column<SiteState>[]} */
  const parts = [
    ["Cars and any battery", (site) => power(site.cars_kw), "number"],
    ["Building, less solar", (site) => power(site.other_kw), "number"],
  ];
  /** @type {Column<SiteState>[]} */
  const columns = [
    ["Site", name],
    ["Load against limit", gauge],
    ...(detailed ? parts : []),
    ["Limit", (site) => power(site.limit_kw), "number"],
  ];
  return searchableTable("Sites", columns, today.sites, {
    prompt: "Find a site",
    textOf: ({ site }) => site,
    shown: ROWS,
  });
}

/** @param {SiteState} site */
function gauge({ used, over, limit_kw }) {
  if (used == null && !over) return h("span.muted", limit_kw == null ? "No limit" : "Not known");
  const share = used ?? 1;
  const bar = h("span");
  bar.style.width = `${Math.min(Math.max(share, 0), 1) * 100}%`;
  const tone = over ? "bad" : share > NEARLY_FULL ? "warn" : "plain";
  const text = [used != null && percent(used), over && "over"].filter(Boolean).join(", ");
  return h(`div.gauge.${tone}`, h("div", bar), text);
}

/**
 * @param {Scope} scope
 * @param {string} site
 */
async function oneSite(scope, site) {
  const { today } = scope;
  const [day, outlet] = [pastDay(scope), h("div")];
  const address = path("fleets", today.fleet, "sites", site);
  const stored = await get(address);
  const steered = stored.battery ? "Cars and battery" : "Cars";
  const chart = h("div.stack");
  const onStored = () =>
    later(
      get(`${address}/series`, { day }).then((answer) => siteChart(answer, today, steered)),
      "The day could not be read",
      chart,
    );
  onStored();
  const [edit, load, solar] = await Promise.all([
    settings(today, stored),
    fleetUploader(today, "sites/{site}/load", "the building’s load", { site, onStored }),
    fleetUploader(today, "solar", "solar power", { query: { site }, onStored }),
  ]);
  return [
    heading(
      site,
      longDay(day),
      h("a.button", { href: linkTo("sites", today) }, "All sites"),
      deleteSiteButton(today, site, outlet),
    ),
    outlet,
    scopeBar(scope, day),
    card("Load", "All of it, less solar power, counts towards the limit.", chart),
    writes(card("Settings", null, edit)),
    h(
      "div.columns.writes",
      card("The building’s load", "And a limit that changes with time, if it has one.", load),
      card("Solar power", "What the site’s panels can give.", solar),
    ),
  ];
}

/**
 * @param {{timezone: string, rows: Parameters<typeof asDay>[0]}} answer
 * @param {Today} today
 * @param {string} steered What the setpoints and the meter data are of.
 */
function siteChart({ rows, timezone }, today, steered) {
  const day = asDay(rows, timezone, today.time);
  const traces = [
    shaded("In all", day.of("total_kw"), "grey"),
    drawn(steered, day.of("cars_kw"), "blue"),
    drawn("Building", day.of("load_kw"), "violet", { width: 1.5 }),
    drawn("Solar", day.of("pv_kw"), "amber", { width: 1.5 }),
    drawn("Limit", day.of("limit_kw"), "rose", { dash: "dash" }),
  ];
  if (!traces.some(Boolean)) return h("p.muted", "Nothing is known of this site on this day.");
  return dayChart("The site’s load and its limit", day, traces);
}

/**
 * @param {Today} today
 * @param {{site: string}} [stored]
 * @param {string[]} suggested Names for a new one.
 */
async function settings(today, stored, suggested = []) {
  const schema = await bodyOf("put", "/v1/fleets/{name}/sites/{site}");
  const { element, read } = fieldsOf(schema, stored, { names: {}, zone: today.timezone });
  const name = h("input", { required: true, maxlength: 200, list: "site-names" });
  const names = h(
    "datalist",
    { id: "site-names" },
    suggested.map((value) => h("option", { value })),
  );
  async function save() {
    const site = stored?.site ?? name.value.trim();
    if (!/[^.]/.test(site) || site.includes("/"))
      throw new Error("Give the site a name, with no slash in it.");
    if (!stored && today.sites.some((each) => each.site === site))
      throw new Error("The fleet has a site of this name. Pick it from the list to change it.");
    const saved = await put(path("fleets", today.fleet, "sites", site), read());
    if (!stored) await addLacking(today.fleet);
    go(linkTo("sites", today, stored ? {} : { site: saved.site }));
  }
  const label = stored ? "Save the settings" : "Add the site";
  const named = !stored && h("div.fields", labelled("Name", name), names);
  return form(label, "The site was not saved", save, named, element);
}
