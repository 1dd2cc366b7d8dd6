// How much control each driver has given: what is stored, and changing it.

import { choiceLabel, MODES } from "../forms/labels.js";
import { go, link } from "../lib/address.js";
import { listAll, path, post, remove } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { writes } from "../lib/rights.js";
import { searchableTable } from "../lib/search.js";
import { action, card, form, heading, labelled, select, tile, tiles } from "../lib/widgets.js";
import { deskPage, scopeBar } from "./scope.js";

/** @import { Column } from "./documents.js" */
/** @typedef {{vehicle_id: string, mode: string, run: string | null}} Driver */

const ROWS = 25;
const modeName = (/** @type {string} */ mode) => choiceLabel("control", mode);

export const driversPage = deskPage("drivers", async (scope) => {
  const { fleet } = scope.today;
  /** @type {Driver[]} */
  const drivers = await listAll("fleets", fleet, "drivers");
  const vehicle = h("input", { required: true, maxlength: 200, name: "vehicle" });
  const mode = select(
    MODES.map((each) => [each, modeName(each)]),
    "none",
  );
  async function save() {
    const given = [{ vehicle_id: vehicle.value.trim(), mode: mode.value }];
    await post(path("fleets", fleet, "drivers"), { drivers: given });
    go(location.hash);
  }
  /** @param {Driver} driver */
  function edit(driver) {
    [vehicle.value, mode.value] = [driver.vehicle_id, driver.mode];
    mode.focus();
  }
  const fields = h(
    "div.fields",
    labelled("Vehicle", vehicle, "As its sessions name it."),
    labelled("Mode", mode),
  );
  const share = (/** @type {string} */ each) =>
    tile(modeName(each), number(drivers.filter((one) => one.mode === each).length), "Stored modes");
  return [
    heading(
      "Drivers",
      "Bids, schedules and setpoints use no more control of a car than its stored mode.",
      h("a.button.writes", { href: link("incentives") }, "Enter answers to an offer"),
    ),
    scopeBar(scope),
    tiles(MODES.map(share)),
    card(
      "Stored modes",
      "A car with none is used as far as its sessions allow.",
      list(fleet, drivers, edit),
    ),
    writes(
      card(
        "A driver’s own word",
        "No run’s advice overrides it.",
        form("Store the mode", "It was not stored", save, fields),
      ),
    ),
  ];
});

/**
 * @param {string} fleet
 * @param {Driver[]} drivers
 * @param {(driver: Driver) => void} edit
 */
function list(fleet, drivers, edit) {
  if (!drivers.length) return h("p.muted", "None is stored.");
  const outlet = h("div");
  /** @param {Driver} driver */
  async function forget({ vehicle_id }) {
    const effect = h(
      "p",
      "The car is then used as far as its sessions allow, whatever its driver has said.",
    );
    if (!(await confirmed(`Remove the mode of ${vehicle_id}?`, effect, "Remove it"))) return;
    await remove(path("fleets", fleet, "drivers", vehicle_id));
    go(location.hash);
  }
  /** @type {Column<Driver>[]} */
  const columns = [
    ["Vehicle", (driver) => driver.vehicle_id],
    ["Mode", (driver) => modeName(driver.mode)],
    ["From", (driver) => (driver.run ? "A run" : "The driver")],
    [
      "",
      (driver) =>
        h(
          "div.row.writes",
          h("button.quiet", { type: "button", onclick: () => edit(driver) }, "Change"),
          action("button.quiet", "Remove", outlet, "It was not removed", () => forget(driver)),
        ),
    ],
  ];
  const textOf = (/** @type {Driver} */ driver) => driver.vehicle_id;
  return [
    outlet,
    searchableTable("Stored modes", columns, drivers, {
      prompt: "Find a vehicle",
      textOf,
      shown: ROWS,
    }),
  ];
}
