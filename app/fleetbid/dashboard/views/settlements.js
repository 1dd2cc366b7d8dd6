// The bill of days that were traded, and who earned the saving.

import { here, link } from "../lib/address.js";
import { download, path } from "../lib/api.js";
import { axis, bars, chart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kwh, money, number, percent } from "../lib/format.js";
import { fileName } from "../lib/runs.js";
import { searchableTable } from "../lib/search.js";
import { addDays, shortDay } from "../lib/time.js";
import { action, card, table, tile, tiles } from "../lib/widgets.js";
import { dayAxis } from "./backtests.js";
import { costParts } from "./costs.js";
import { reserveDelivery } from "./delivery.js";
import { daysLeftOut } from "./left-out.js";
import { outOfDate } from "./out-of-date.js";
import { shortfallFlag, shortfallTone } from "./reserve-flag.js";
import { siteFigures } from "./site-figures.js";
import { statement } from "./statement.js";
import { venueFigures } from "./venues.js";

/** @import { Column } from "../desk/documents.js" */
/** @import { Delivery } from "./delivery.js" */
/** @import { Site } from "./site-figures.js" */

/**
 * @typedef {object} Figures Money is for one day, or a day's mean.
 * @property {number} bill
 * @property {Record<string, number>} parts
 * @property {number} on_arrival
 * @property {number} saving
 * @property {number} shortfall
 * @property {number} energy_kwh
 * @property {number} deviation_kwh
 * @property {number} [unserved_kwh]
 *
 * @typedef {object} Vehicle
 * @property {string | null} vehicle_id
 * @property {number} sessions
 * @property {number} energy_kwh
 * @property {number} total_saving
 * @property {{shifting: number, reserve: number, shared: number}} [parts]
 * @property {number} [payout]
 *
 * @typedef {object} Session
 * @property {string | null} vehicle_id
 * @property {string} arrival
 * @property {string} departure
 * @property {number} settled
 * @property {number} energy_kwh
 * @property {number} total_saving
 *
 * @typedef {object} Result
 * @property {string} timezone
 * @property {import("./left-out.js").LeftOut[]} left_out
 * @property {Session[]} [sessions] Results of earlier releases have none.
 * @property {string} currency
 * @property {Figures & {days: number, total_bill: number, total_saving: number, total_payout?: number}} totals
 * @property {(Figures & {day: string, delivery?: Delivery[]})[]} days
 * @property {Delivery[]} [delivery]
 * @property {number} [driver_share]
 * @property {Vehicle[]} vehicles
 * @property {Site[]} sites
 *
 * @typedef {object} Settlement
 * @property {string} id
 * @property {{fleet: string, first_day: string, last_day: string, estimate?: boolean}} request
 * @property {Result} result
 * @property {{what: string, days: string[]}[]} [changed_since]
 */

const ROWS = 12;

export default {
  kind: "settlements",
  title: "Settlements",
  noun: "settlement",
  about: "The bill of days that were traded, and each site’s and driver’s share of the saving.",
  needs: "those days’ awards, prices and meter readings",
  ask: ["fleet", "market", "first_day", "last_day", "estimate"],
  /** @type {(day: string, stations: unknown, given: unknown, tomorrow: string) => object} */
  suggest(day, _stations, _given, tomorrow) {
    const last_day = [day, addDays(tomorrow, -2)].sort()[0];
    return { first_day: `${last_day.slice(0, 8)}01`, last_day };
  },
  /** @param {Settlement} run */
  page(run) {
    const { vehicle } = here().values;
    return vehicle == null ? null : statement(run, vehicle);
  },
  /** @param {Settlement} run */
  draw(run) {
    const { result } = run;
    const { totals, currency } = result;
    const parts = Object.entries(totals.parts).map(([name, mean]) => [name, mean * totals.days]);
    const whole = costParts(Object.fromEntries(parts), totals.total_bill, currency);
    return [
      [
        outOfDate(run),
        daysLeftOut(result),
        figures(result),
        shortfallFlag(result, "The proof of delivery shows when it was missing."),
      ],
      h(
        "div.columns.wide-first",
        card("Each day’s bill", "Negative is income.", bills(result)),
        card("The bill, by part", "Over all the days.", whole),
      ),
      reserveDelivery(run),
      card("Drivers", "A name opens that driver’s statement.", drivers(run)),
      siteFigures(result),
      venueFigures(result),
      card("Days", null, days(result)),
    ];
  },
};

/** @param {Result} result */
function figures({ totals, currency }) {
  const { total_bill, total_saving, on_arrival, days, shortfall, unserved_kwh: lacked } = totals;
  const cash = (/** @type {number} */ value) => money(value, currency);
  return tiles(
    tile(
      "Bill",
      cash(total_bill),
      `Over ${count(days, "day")}${total_bill < 0 ? ". Negative is income" : ""}`,
    ),
    tile(
      "Saving",
      cash(total_saving),
      `Charging on arrival costs ${cash(on_arrival * days)}`,
      total_saving < 0 ? "bad" : "good",
    ),
    tile(
      "Energy",
      kwh(totals.energy_kwh),
      `${kwh(totals.deviation_kwh)} away from the awards${lacked ? `. Drivers lacked ${kwh(lacked)}` : ""}`,
    ),
    tile(
      "Reserve not delivered",
      percent(shortfall, 1),
      "Of what was sold",
      shortfallTone(shortfall),
    ),
  );
}

/** @param {Result} result */
function bills({ days, currency }) {
  const x = days.map((day) => day.day);
  /** @type {(label: string, field: "bill" | "on_arrival", tone: string) => unknown} */
  const trace = (label, field, tone) =>
    bars(
      label,
      days.map((day) => day[field]),
      tone,
      { x },
    );
  const layout = {
    height: 280,
    onPick: undefined,
    xaxis: dayAxis(days),
    yaxis: axis(`Bill (${currency})`),
  };
  const traces = [trace("Settled", "bill", "teal"), trace("On arrival", "on_arrival", "grey")];
  return chart("Each day’s bill beside charging on arrival", traces, layout);
}

/** @param {Settlement} run */
function drivers(run) {
  const { id, result } = run;
  const { vehicles, currency, driver_share } = result;
  if (!vehicles.length) return h("p.muted", "No session is stored for these days.");
  const name = (/** @type {Vehicle} */ { vehicle_id: vehicle }) =>
    vehicle == null
      ? "No vehicle"
      : h("a", { href: link(`settlements/${id}`, { vehicle }) }, vehicle);
  /** @type {Column<Vehicle>[]} */
  const columns = [
    ["Vehicle", name, "short"],
    ["Saving", (vehicle) => money(vehicle.total_saving, currency), "number"],
    ["Energy", (vehicle) => kwh(vehicle.energy_kwh), "number"],
    ["Sessions", (vehicle) => number(vehicle.sessions), "number"],
  ];
  if (driver_share)
    columns.splice(2, 0, ["Payout", (vehicle) => money(vehicle.payout, currency), "number"]);
  const list = [
    searchableTable("Drivers", columns, vehicles, {
      prompt: "Find a vehicle",
      textOf: (vehicle) => vehicle.vehicle_id,
      shown: ROWS,
    }),
    vehicles.some((vehicle) => vehicle.vehicle_id == null) &&
      h("p.muted", "“No vehicle” is what is no known driver’s, such as a site’s battery."),
  ];
  if (!driver_share)
    return [
      list,
      h("p.muted", "To pay drivers, set the fleet’s drivers’ share, and settle again."),
    ];
  const outlet = h("div");
  const total = `They come to ${money(result.totals.total_payout, currency)}.`;
  const save = action("button.reads", "Download the payouts", outlet, "It failed", () =>
    download(path("settlements", id, "payouts"), { format: "csv" }, fileName(run, "payouts")),
  );
  return [list, h("div.row", save, total), outlet];
}

/** @param {Result} result */
function days({ days, currency }) {
  /** @type {Column<Result["days"][0]>[]} */
  const columns = [
    ["Day", (day) => shortDay(day.day), "short"],
    ["Bill", (day) => money(day.bill, currency), "number"],
    ["On arrival", (day) => money(day.on_arrival, currency), "number"],
    ["Saving", (day) => money(day.saving, currency), "number"],
    ["Energy", (day) => kwh(day.energy_kwh), "number"],
    ["Reserve not delivered", (day) => percent(day.shortfall, 1), "number"],
  ];
  return table("Days", columns, days, 31);
}
