// One day of stored sessions, played through the live dispatch on a copy of the fleet.

import { drawn, shaded } from "../desk/power.js";
import { axis, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kw, kwh, money, most, percent, sum, vehicleName } from "../lib/format.js";
import { searchableTable } from "../lib/search.js";
import { addDays, clock, dayAndClock, momentNames } from "../lib/time.js";
import { card, chooser, tile, tiles } from "../lib/widgets.js";
import { shortfallTone } from "./reserve-flag.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Car
 * @property {string | null} vehicle_id
 * @property {string} departure
 * @property {number} shortfall_kwh
 * @property {(number | null)[]} power_kw
 *
 * @typedef {object} Result
 * @property {string[]} times
 * @property {string} timezone
 * @property {string} currency
 * @property {number[]} power_kw
 * @property {number[]} awarded_kw
 * @property {import("./settlements.js").Figures | null} totals
 * @property {import("./settlements.js").Vehicle[]} shares
 * @property {Car[]} vehicles
 */

const ROWS = 12;
const NOTABLE_KWH = 0.5;

export default {
  kind: "simulations",
  title: "Simulation",
  noun: "simulation",
  about: "A day played on a copy of the fleet. No charger is told anything, and no record changes.",
  needs: "a day’s sessions and prices, and its awards or a bid",
  ask: ["fleet", "market", "day", "step_minutes"],
  /** @type {(day: string, stations: unknown, given: unknown, tomorrow: string) => object} */
  suggest: (day, _stations, _given, tomorrow) => ({ day: [day, addDays(tomorrow, -2)].sort()[0] }),
  /** @param {{result: Result}} run */
  draw({ result }) {
    const { times, timezone, power_kw } = result;
    const options = momentNames(times, timezone, clock);
    const at = { name: "step", label: "At", options, first: power_kw.indexOf(most(power_kw)) };
    const moment = chooser([at], (/** @type {number} */ step) => setpoints(result, step));
    const traces = [
      shaded("Awarded", result.awarded_kw, "grey"),
      drawn("Simulated", power_kw, "blue"),
    ];
    const layout = { onPick: moment.choose, yaxis: axis("Power (kW)") };
    return [
      figures(result),
      card(
        "Power",
        "Every car follows its setpoints, and no reserve is called. Pick a time to see its setpoints.",
        timeChart("The awarded and the simulated power", result, traces, layout),
      ),
      h(
        "div.columns",
        card("What each charger would be told", null, moment.fields, moment.panel),
        shares(result),
      ),
    ];
  },
};

/** @param {Result} result */
function figures({ totals, vehicles, currency }) {
  const short = vehicles.filter((car) => car.shortfall_kwh >= NOTABLE_KWH);
  const lacking = `${kwh(sum(short.map((car) => car.shortfall_kwh)))} in all`;
  const tone = short.length ? "bad" : "good";
  return tiles(
    tile(
      "Cars left short",
      short.length,
      short.length ? lacking : `Of ${count(vehicles.length, "stay")}`,
      tone,
    ),
    totals
      ? [
          tile(
            "Simulated bill",
            money(totals.bill, currency),
            `${kwh(totals.deviation_kwh)} away from the awards`,
          ),
          tile(
            "Simulated saving",
            money(totals.saving, currency),
            `Charging on arrival costs ${money(totals.on_arrival, currency)}`,
            totals.saving < 0 ? "bad" : "plain",
          ),
          tile(
            "Reserve not held",
            percent(totals.shortfall, 1),
            "Of what was sold",
            shortfallTone(totals.shortfall),
          ),
        ]
      : tile("Simulated bill", "–", "The warning below says why"),
  );
}

/**
 * @param {Result} result
 * @param {number} step
 */
function setpoints({ vehicles, timezone }, step) {
  const cars = vehicles
    .map((car, place) => ({ ...car, name: vehicleName(car, place) }))
    .filter((car) => car.power_kw[step] != null);
  if (!cars.length) return h("p.muted", "No car is plugged in.");
  /** @type {Column<Car & {name: string}>[]} */
  const columns = [
    ["Car", (car) => car.name, "short"],
    ["Setpoint", (car) => kw(car.power_kw[step]), "number"],
    ["Leaves", (car) => dayAndClock(car.departure, timezone), "number"],
  ];
  return searchableTable("Simulated setpoints", columns, cars, {
    prompt: "Find a car",
    textOf: (car) => car.name,
    shown: ROWS,
  });
}

/** @param {Result} result */
function shares({ shares, currency }) {
  if (!shares.length) return null;
  /** @type {Column<Result["shares"][0]>[]} */
  const columns = [
    ["Vehicle", (share) => share.vehicle_id ?? "No id", "short"],
    ["Saving", (share) => money(share.total_saving, currency), "number"],
    ["Energy", (share) => kwh(share.energy_kwh), "number"],
  ];
  const list = searchableTable("Simulated shares", columns, shares, {
    prompt: "Find a vehicle",
    textOf: (share) => share.vehicle_id,
    shown: ROWS,
  });
  return card("What each driver would have saved", null, list);
}
