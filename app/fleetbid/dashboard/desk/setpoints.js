// What each charger was told, and what it would be told at any other moment.

import { productName } from "../forms/labels.js";
import { get, path, post } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, kw, kwh, number } from "../lib/format.js";
import { searchableTable } from "../lib/search.js";
import { dayAndClock, localDay, wallClock } from "../lib/time.js";
import { card, form, heading, labelled, tile, tiles, warnings } from "../lib/widgets.js";
import { shortfallTone } from "../views/reserve-flag.js";
import { rehearsal, storedSessions } from "./rehearsal.js";
import { deskPage, linkTo, scopeBar, zoneName } from "./scope.js";

/** @import { Car, Column, Reserve, Today } from "./documents.js" */

/**
 * @typedef {object} Call
 * @property {string} time
 * @property {string} valid_until
 * @property {number} power_kw
 * @property {number} cars
 * @property {number} cars_at_risk
 * @property {Car[]} at_risk
 * @property {Reserve[]} reserves
 * @property {string[]} warnings
 *
 * @typedef {object} Told
 * @property {string | null} vehicle_id
 * @property {string | null} transaction_id
 * @property {string | null} site
 * @property {number} power_kw
 *
 * @typedef {Told & {arrival: string, departure: string | null, charged_kwh: number}} Recorded
 * @typedef {Told & Car & {up_kw: number, down_kw: number}} Planned
 */

const ROWS = 15;

export const setpointsPage = deskPage("setpoints", async (scope) => {
  const { today, values } = scope;
  const day = values.day ?? localDay(today.time, today.timezone);
  const other = day !== localDay(today.time, today.timezone);
  const moment = other ? `${day}T12:00` : wallClock(today.time, today.fleet_timezone);
  const { call, vehicles } = await get(path("fleets", today.fleet, "setpoints"), {
    time: other ? moment : today.time,
  });
  return [
    heading(
      "Setpoints",
      "What each charger is to draw. The chargers’ back end asks for them every few minutes.",
      h("a.button", { href: linkTo("meter", today, other ? { day } : {}) }, "Settle"),
    ),
    scopeBar(scope, day),
    call
      ? recorded(call, vehicles, today)
      : h("div.notice", "The back end has asked for none in the day before this moment."),
    trial(today, moment),
    await rehearsal(today, day),
  ];
});

/**
 * @param {Call} call
 * @param {Today} today
 */
function figures(call, { timezone }) {
  const span = [call.time, call.valid_until].map((moment) => dayAndClock(moment, timezone));
  return [
    tiles(
      tile("In all", kw(call.power_kw), span.join(" to ")),
      tile(
        "Cars that may leave short",
        number(call.cars_at_risk),
        `Of ${count(call.cars, "car")} plugged in`,
        call.cars_at_risk ? "warn" : "good",
      ),
      call.reserves.map(({ product, held_kw, award_kw }) =>
        tile(
          `${productName(product)} held`,
          kw(held_kw),
          `Of ${kw(award_kw)} sold`,
          shortfallTone(award_kw ? 1 - held_kw / award_kw : 0),
        ),
      ),
    ),
    warnings(call.warnings),
  ];
}

/**
 * @template {Told} Row
 * @param {string} label
 * @param {Row[]} cars
 * @param {Column<Row>[]} more
 */
function carTable(label, cars, more) {
  if (!cars.length) return h("p.muted", "No car is plugged in.");
  const name = (/** @type {Row} */ car) => car.vehicle_id ?? `Transaction ${car.transaction_id}`;
  /** @type {Column<Row>[]} */
  const columns = [
    ["Car", name, "short"],
    ["Setpoint", (car) => kw(car.power_kw), "number"],
    ...more,
  ];
  if (cars.some((car) => car.site)) columns.push(["Site", (car) => car.site, "short"]);
  return searchableTable(label, columns, cars, {
    prompt: "Find a car or site",
    textOf: (car) => `${name(car)} ${car.site ?? ""}`,
    shown: ROWS,
  });
}

/**
 * @param {Call} call
 * @param {Recorded[]} vehicles
 * @param {Today} today
 */
function recorded(call, vehicles, today) {
  const when = (/** @type {string | null} */ moment) =>
    moment ? dayAndClock(moment, today.timezone) : "Not stated";
  const short = new Map(call.at_risk.map((car) => [car.vehicle_id, car.expected_shortfall_kwh]));
  const lacks = (/** @type {Recorded} */ car) => (car.vehicle_id && short.get(car.vehicle_id)) || 0;
  const cars = vehicles.toSorted((one, other) => lacks(other) - lacks(one));
  const old = Date.parse(call.valid_until) < Date.parse(today.time);
  return [
    figures(call, today),
    card(
      old ? "Setpoints that have run out" : "Setpoints in force",
      call.cars_at_risk ? "The cars most at risk come first." : null,
      carTable("Recorded setpoints", cars, [
        ["Charged so far", (car) => kwh(car.charged_kwh), "number"],
        ["Short by", (car) => (lacks(car) ? kwh(lacks(car)) : "–"), "number"],
        ["Arrived", (car) => when(car.arrival), "short"],
        ["Leaves", (car) => when(car.departure), "short"],
      ]),
    ),
  ];
}

/**
 * @param {Today} today
 * @param {string} moment On the local clock.
 */
function trial(today, moment) {
  const time = h("input", { type: "datetime-local", required: true, value: moment });
  const answer = h("div.stack");
  async function work() {
    fill(answer);
    /** @type {Call & {vehicles: Planned[]}} */
    const call = await post(`${path("fleets", today.fleet, "dispatch")}?dry_run=true`, {
      market: today.market,
      time: time.value,
      sessions: await storedSessions(today.fleet, time.value, `${time.value}:01`),
    });
    const leaves = (/** @type {Planned} */ car) =>
      dayAndClock(car.expected_departure, today.timezone);
    const cars = carTable("Setpoints worked out", call.vehicles, [
      ["Reserve up", (car) => kw(car.up_kw), "number"],
      ["Reserve down", (car) => kw(car.down_kw), "number"],
      ["Short by", (car) => kwh(car.expected_shortfall_kwh), "number"],
      ["Leaves", leaves, "short"],
    ]);
    fill(answer, figures(call, today), cars);
  }
  const field = labelled("At", time, `In ${zoneName(today.fleet_timezone)}.`);
  return card(
    "Try a moment",
    "For the stored sessions that were plugged in then. A car with no reading is taken to have had nothing yet. Nothing is recorded or sent to a charger.",
    form("Work out the setpoints", "They could not be worked out", work, h("div.fields", field)),
    answer,
  );
}
