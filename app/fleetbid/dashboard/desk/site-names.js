// Once a fleet has any site, it needs every site that its sessions name. This keeps that so.

import { go } from "../lib/address.js";
import { listAll, path, put, remove } from "../lib/api.js";
import { confirmed, points } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { count, listed } from "../lib/format.js";
import { action } from "../lib/widgets.js";
import { linkTo } from "./scope.js";

/** @import { Today } from "./documents.js" */
/** @typedef {{site: string | null, sessions: number, stored: boolean}} Named */

const MOST_NAMED = 8;

/**
 * @param {string} fleet
 * @returns {Promise<Named[]>}
 */
export const namedSites = (fleet) => listAll("fleets", fleet, "session-sites");

/** @param {Named[]} named */
export const lacking = (named) =>
  named.flatMap(({ site, stored }) => (site && !stored ? site : []));

/** @param {string[]} names */
const some = (names) =>
  listed(names.length > MOST_NAMED ? [...names.slice(0, MOST_NAMED), "others"] : names);

/**
 * Each is added with no limit.
 * @param {string} fleet
 */
export async function addLacking(fleet) {
  for (const site of lacking(await namedSites(fleet)))
    await put(path("fleets", fleet, "sites", site), {});
}

/**
 * What the form for a new site must say.
 * @param {Named[]} named
 */
export function whatSessionsNeed(named) {
  const [names, nowhere] = [lacking(named), named.find(({ site }) => site == null)];
  return [
    "A site’s limit and fees hold for the sessions that name it, in a column of their own. ",
    names.length > 0 &&
      `The sessions name ${some(names)}. Those that you do not add here are added with no limit, so that bids go on working. `,
    nowhere &&
      `${count(nowhere.sessions, "session names", "sessions name")} no site. To put them under one, upload them again with that column.`,
  ];
}

/**
 * @param {Today} today
 * @param {Named[]} named
 */
export function lackingNotice({ fleet, site_count }, named) {
  const names = lacking(named);
  if (!site_count || !names.length) return null;
  const outlet = h("div");
  const add = () => addLacking(fleet).then(() => go(location.hash));
  return h(
    "div.notice.bad",
    { role: "alert" },
    h("strong", `Sessions name ${count(names.length, "site")} that the fleet lacks`),
    h("p", `Bids that read them fail until it has ${some(names)}.`),
    h("div.row", action("button", "Add them with no limit", outlet, "They were not added", add)),
    outlet,
  );
}

/**
 * @param {Today} today
 * @param {string} site
 * @param {HTMLElement} outlet
 */
export function deleteSiteButton(today, site, outlet) {
  return action("button.danger", "Delete the site", outlet, "It was not deleted", async () => {
    const sessions = (await namedSites(today.fleet)).find((each) => each.site === site)?.sessions;
    const then =
      today.site_count > 1
        ? "Bids that read them fail until it is added again. To lift its limit, blank that in its settings instead."
        : "They stay, and are planned as one place.";
    const effect = points([
      "Its limits, tariff, demand charge and any battery go.",
      "Its load, solar power and meter readings are kept, and count again if it is added again.",
      sessions && `${count(sessions, "session names", "sessions name")} it. ${then}`,
    ]);
    if (!(await confirmed(`Delete the site ${site}?`, effect, "Delete the site"))) return;
    await remove(path("fleets", today.fleet, "sites", site));
    go(linkTo("sites", today));
  });
}
