// The chargers that need a visit.

import { searchableTable } from "../lib/search.js";
import { dayAndClock } from "../lib/time.js";
import { badge, card } from "../lib/widgets.js";

/** @import { Column } from "./documents.js" */

/**
 * @typedef {object} BrokenCharger
 * @property {string | null} site
 * @property {string | null} charge_point_id
 * @property {number | null} evse_id
 * @property {number | null} connector_id
 * @property {string | null} vehicle_id
 * @property {string | null} transaction_id
 * @property {keyof typeof FAULTS} fault
 * @property {string} since
 * @property {string} last_seen
 */

const ROWS = 10;
const FAULTS = { ignoring: "Ignores setpoints", faulted: "Faulted", unreachable: "Unreachable" };

/** @param {BrokenCharger} charger */
function name({ charge_point_id, evse_id, connector_id, vehicle_id, transaction_id }) {
  const car = vehicle_id ?? (transaction_id && `transaction ${transaction_id}`);
  const parts = [
    charge_point_id ?? (car ? `That of ${car}` : "No id"),
    evse_id && `EVSE ${evse_id}`,
    connector_id && `connector ${connector_id}`,
  ];
  return parts.filter(Boolean).join(", ");
}

/**
 * @param {BrokenCharger[]} chargers
 * @param {string} timezone
 */
export function visitsCard(chargers, timezone) {
  if (!chargers.length) return null;
  /** @type {Column<BrokenCharger>[]} */
  const columns = [
    ["Charger", name],
    ["Fault", ({ fault }) => badge(FAULTS[fault], fault === "ignoring" ? "bad" : "warn")],
    ["Since", ({ since }) => dayAndClock(since, timezone), "short"],
    ["Last seen so", ({ last_seen }) => dayAndClock(last_seen, timezone), "short"],
  ];
  if (chargers.some(({ site }) => site)) columns.push(["Site", ({ site }) => site, "short"]);
  return card(
    "Chargers that need a visit",
    "Each stays here until a session shows it working, or no car has used it for a week.",
    searchableTable("Chargers that need a visit", columns, chargers, {
      prompt: "Find a charger or site",
      textOf: (charger) => `${name(charger)} ${charger.site ?? ""}`,
      shown: ROWS,
    }),
  );
}
