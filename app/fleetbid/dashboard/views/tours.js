// Vehicles on tours: each one's charge through a schedule, and the tours that leave short.

import { axis, line, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kwh, sum } from "../lib/format.js";
import { dayAndClock } from "../lib/time.js";
import { card, chooser, table } from "../lib/widgets.js";
import { byRow, leftOut } from "./by-row.js";

/**
 * @typedef {{vehicle_id: string | null, soc?: (number | null)[] | null}} Stay
 * @typedef {object} Risk
 * @property {string | null} vehicle_id
 * @property {string} depart
 * @property {number} lacks_kwh
 * @property {number} lacks_with_margin_kwh
 * @typedef {object} Result
 * @property {string[]} times
 * @property {string} timezone
 * @property {number[]} power_kw
 * @property {number[]} baseline_kw
 * @property {Stay[]} vehicles
 * @property {Risk[]} [tours_at_risk]
 */

const NO_NAME = "No name";

/**
 * Charging on arrival fills the batteries, so a plan that does not is not to be compared with it.
 * @param {Result} result
 */
export const endsEmptier = ({ vehicles, power_kw, baseline_kw }) =>
  vehicles.some((stay) => stay.soc) && sum(power_kw) < 0.995 * sum(baseline_kw);

/**
 * By vehicle, in per cent: its stays joined, with null while it is away.
 * @param {Stay[]} stays
 */
function chargeByVehicle(stays) {
  /** @type {Map<string, (number | null)[]>} */
  const charges = new Map();
  for (const { vehicle_id, soc } of stays) {
    if (!soc) continue;
    const name = vehicle_id ?? NO_NAME;
    const earlier = charges.get(name);
    charges.set(
      name,
      soc.map((share, step) => (share === null ? (earlier?.[step] ?? null) : 100 * share)),
    );
  }
  return [...charges].sort(([one], [other]) => one.localeCompare(other, "en", { numeric: true }));
}

/** @param {Result} result */
export function chargeOnTours(result) {
  const charges = chargeByVehicle(result.vehicles);
  if (!charges.length) return null;
  const names = charges.map(([name]) => name);
  const values = charges.map(([, percent]) => percent);
  const one = chooser(
    [{ name: "vehicle", label: "Vehicle", options: names }],
    (/** @type {number} */ place) =>
      timeChart(
        "This vehicle’s charge",
        result,
        [
          line("On tour", values[place], "grey", { dash: "dot", connectgaps: true }),
          line("Plugged in", values[place], "blue", {}),
        ],
        { height: 240, onPick: undefined, yaxis: axis("Charge (%)", { range: [0, 102] }) },
      ),
  );
  const all = byRow("Each vehicle’s charge in each step", result, names, values, {
    unit: "%",
    range: [0, 100],
    onPick: one.choose,
  });
  return h(
    "div.columns.wide-first",
    card(
      "Charge by vehicle",
      `A gap is a tour. Pick a row to see it.${leftOut(names.length)}`,
      all,
    ),
    card("One vehicle", null, one.fields, one.panel),
  );
}

/** @param {{tours_at_risk?: Risk[], timezone: string}} result */
export function toursAtRisk({ tours_at_risk: risks = [], timezone }) {
  if (!risks.length) return null;
  /** @type {import("../desk/documents.js").Column<Risk>[]} */
  const columns = [
    ["Vehicle", (risk) => risk.vehicle_id ?? NO_NAME],
    ["Leaves", (risk) => dayAndClock(risk.depart, timezone)],
    ["Lacks", (risk) => kwh(risk.lacks_kwh), "number"],
    ["With the margin", (risk) => kwh(risk.lacks_with_margin_kwh), "number"],
  ];
  return card(
    "Tours at risk",
    `${count(risks.length, "tour leaves", "tours leave")} with too little to come back with the least charge allowed.`,
    table("Tours at risk", columns, risks),
  );
}
