// What to offer each driver, and storing the modes that a run expects them to take.

import { choiceLabel } from "../forms/labels.js";
import { path, post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, money, percent } from "../lib/format.js";
import { searchableTable } from "../lib/search.js";
import { dayAndClock } from "../lib/time.js";
import { action, card } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Offer
 * @property {string | null} vehicle_id
 * @property {string} arrival
 * @property {string} mode
 * @property {number | null} chance
 * @property {number} incentive
 * @property {number} bill
 */

const ROWS = 12;

/** @param {{vehicles?: Offer[], currency: string, timezone: string}} result */
export function driverOffers({ vehicles = [], currency, timezone }) {
  if (!vehicles.length) return null;
  /** @type {Column<Offer>[]} */
  const columns = [
    ["Vehicle", (offer) => offer.vehicle_id ?? "No id", "short"],
    ["Arrives", (offer) => dayAndClock(offer.arrival, timezone), "short"],
    ["Expected mode", (offer) => choiceLabel("control", offer.mode), "short"],
    ["Incentive", (offer) => money(offer.incentive, currency, 3), "number"],
    ["Bill", (offer) => money(offer.bill, currency), "number"],
  ];
  if (vehicles.some((offer) => offer.chance != null))
    columns.push(["Chance of that mode", (offer) => percent(offer.chance), "number"]);
  const textOf = (/** @type {Offer} */ offer) => offer.vehicle_id;
  const search = { prompt: "Find a vehicle", textOf, shown: ROWS };
  return card("Drivers", null, searchableTable("Drivers", columns, vehicles, search));
}

/**
 * @param {{id: string, request: {fleet?: string}, result: {vehicles?: unknown[]}}} run
 * @param {HTMLElement} outlet
 */
export function storeModesButton({ id, request: { fleet }, result }, outlet) {
  if (!fleet || !result.vehicles?.length) return null;
  return action("button", "Store these modes", outlet, "No mode was stored", async () => {
    const { accepted } = await post(path("fleets", fleet, "drivers"), { run: id });
    const stored = h("strong", `Stored the modes of ${count(accepted, "driver")}.`);
    const effect = h(
      "p",
      "From now on, bids, schedules and setpoints use no more control than that.",
    );
    fill(outlet, h("div.notice.good", { role: "status" }, stored, effect));
  });
}
