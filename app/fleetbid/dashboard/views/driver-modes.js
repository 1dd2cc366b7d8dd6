// The modes that a run gives drivers, beside those stored, and storing them for chosen vehicles.

import { later } from "../desk/power.js";
import { choiceLabel } from "../forms/labels.js";
import { link } from "../lib/address.js";
import { listAll, path, post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, listed } from "../lib/format.js";
import { searchableTable } from "../lib/search.js";
import { action, card, done } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */
/** @import { Driver } from "../desk/drivers.js" */

const ROWS = 12;
const MOST_NAMED = 10;

/**
 * @template {{vehicle_id: string | null, carried_over?: boolean}} Stay
 * @param {{id: string, request: {fleet?: string}}} run
 * @param {Stay[]} stays
 * @param {Column<Stay>[]} own The columns that say what the run gives each.
 * @param {unknown} [above] What stands over the table.
 */
export function driverModes({ id, request: { fleet } }, stays, own, above) {
  const storable = (/** @type {Stay} */ stay) => fleet && !stay.carried_over && stay.vehicle_id;
  const cells = new Map(
    stays.map((stay) => {
      const label = `Choose ${stay.vehicle_id}`;
      const tick = h("input.writes", {
        type: "checkbox",
        "aria-label": label,
        disabled: !storable(stay),
      });
      return [stay, { tick, stored: h("span") }];
    }),
  );
  const outlet = h("div");
  async function showStored() {
    /** @type {Driver[]} */
    const drivers = fleet ? await listAll("fleets", fleet, "drivers") : [];
    const modes = new Map(drivers.map((driver) => [driver.vehicle_id, driver.mode]));
    for (const [{ vehicle_id }, { stored }] of cells) {
      const mode = modes.get(vehicle_id ?? "");
      fill(stored, mode ? choiceLabel("control", mode) : "–");
    }
  }
  async function store() {
    const vehicles = stays.filter((stay) => cells.get(stay)?.tick.checked).map(storable);
    if (!vehicles.length) throw new Error("Tick the vehicles whose drivers have agreed.");
    /** @type {{accepted: number, held_back: Driver[]}} */
    const { accepted, held_back } = await post(path("fleets", fleet, "drivers"), {
      run: id,
      vehicles,
    });
    await showStored();
    const named = listed(held_back.slice(0, MOST_NAMED).map((driver) => driver.vehicle_id));
    const kept =
      held_back.length > 0 &&
      `${count(held_back.length, "driver has", "drivers have")} allowed less, and that stands: ${named}. `;
    const all = h("a", { href: link("drivers", { fleet }) }, "See or change all stored modes");
    fill(outlet, done(`Stored the modes of ${count(accepted, "driver")}.`, h("p", kept, all)));
  }
  function tickAll() {
    const ticks = [...cells.values()].map(({ tick }) => tick).filter((tick) => !tick.disabled);
    const checked = !ticks.every((tick) => tick.checked);
    for (const tick of ticks) tick.checked = checked;
  }
  /** @type {Column<Stay>[]} */
  const columns = [
    [
      "Vehicle",
      (stay) => h("label.tick", cells.get(stay)?.tick, stay.vehicle_id ?? "No id"),
      "short",
    ],
    ...own,
    ["Stored mode", (stay) => cells.get(stay)?.stored, "short"],
  ];
  const textOf = (/** @type {Stay} */ stay) => stay.vehicle_id;
  const element = card(
    "Drivers",
    "Once a mode is stored, bids, schedules and setpoints use no more control of that car.",
    above,
    searchableTable("Drivers", columns, stays, { prompt: "Find a vehicle", textOf, shown: ROWS }),
    later(showStored(), "The stored modes could not be read"),
    stays.some(storable) &&
      h(
        "div.row.writes",
        h("button", { type: "button", onclick: tickAll }, "Tick all or none"),
        action("button.primary", "Store the ticked modes", outlet, "No mode was stored", store),
      ),
    outlet,
  );
  return { element, showStored };
}
