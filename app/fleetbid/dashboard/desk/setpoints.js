// What each charger is told now, or was told at any time of a past day.

import { productName } from "../forms/labels.js";
import { go } from "../lib/address.js";
import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, kw, kwh, number } from "../lib/format.js";
import { writes } from "../lib/rights.js";
import { startRun } from "../lib/runs.js";
import { searchableTable } from "../lib/search.js";
import { clock, dayAndClock, localDay, longDay } from "../lib/time.js";
import { action, card, heading, labelled, tile, tiles, warnings } from "../lib/widgets.js";
import { committedField } from "../views/bid-scope.js";
import { shortfallTone } from "../views/reserve-flag.js";
import { batteryCard } from "./batteries.js";
import { isAmiss, responds, responseCard, responseRange, stateBadge } from "./car-states.js";
import { visitsCard } from "./chargers.js";
import { daySpan, energyChart, readDay } from "./power.js";
import { deskPage, linkTo, pastDay, scopeBar } from "./scope.js";

/** @import { BrokenCharger } from "./chargers.js" */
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
 * @property {import("./batteries.js").Battery[]} [batteries]
 * @property {string[]} warnings
 * @property {BrokenCharger[]} chargers_to_visit
 *
 * @typedef {object} Told
 * @property {string | null} vehicle_id
 * @property {string | null} transaction_id
 * @property {string | null} site
 * @property {number} power_kw
 * @property {string} arrival
 * @property {string | null} departure
 * @property {number} charged_kwh
 * @property {string | null} state
 * @property {{call_kw: number, power_kw: number}[]} response
 */

const ROWS = 15;
const MINUTE_MS = 60_000;
const name = (/** @type {Told} */ car) => car.vehicle_id ?? `Transaction ${car.transaction_id}`;
const iso = (/** @type {number} */ moment) => new Date(moment).toISOString();

export const setpointsPage = deskPage("setpoints", async (scope) => {
  const { today, values } = scope;
  const { fleet, timezone } = today;
  const day = values.at ? localDay(values.at, timezone) : pastDay(scope);
  const series = await readDay(today, day);
  const other = day !== localDay(today.time, timezone);
  const firstCall = series.of("dispatched_kw")?.findIndex((power) => power != null) ?? 0;
  const at = values.at ?? (other ? series.times[firstCall] : today.time);
  /** @type {{call: Call | null, vehicles: Told[]}} */
  const { call, vehicles } = await get(path("fleets", fleet, "setpoints"), { time: at });
  const ofDay = call && Date.parse(call.valid_until) > daySpan(day, timezone)[0] ? call : null;
  const show = (/** @type {string} */ moment) => linkTo("setpoints", today, { at: moment });
  const pick = (/** @type {number} */ step) => go(show(series.times[step]));
  const shown = other ? ofDay : call;
  return [
    heading(
      "Setpoints",
      `${longDay(day)}. What the chargers’ back end was told, as it was recorded.`,
      h("a.button.writes", { href: linkTo("meter", today, other ? { day } : {}) }, "Settle"),
    ),
    scopeBar(scope, day),
    (shown || series.of("dispatched_kw")) && timeBar(at, shown, today, show),
    shown
      ? recorded(shown, vehicles, at, today)
      : h("div.notice", "No setpoints are on record for this time."),
    series.of("dispatched_kw") &&
      card(
        "The day",
        "Pick a time to see its setpoints.",
        energyChart(series, today.currency, pick),
      ),
    today.market &&
      simulation(today, day, Boolean(series.of("awarded_kw") || series.reserves.length)),
  ];
});

/**
 * @param {string} at
 * @param {Call | null} call
 * @param {Today} today
 * @param {(moment: string) => string} show The address of another moment.
 */
function timeBar(at, call, { timezone, time }, show) {
  /** @param {string} typed */
  function toClock(typed) {
    let [moment, end] = daySpan(localDay(at, timezone), timezone);
    while (moment < end - MINUTE_MS && clock(moment, timezone) < typed) moment += MINUTE_MS;
    go(show(iso(moment)));
  }
  const field = committedField({ type: "time", name: "at" }, clock(at, timezone), toClock);
  /** @type {(label: string, moment: number) => HTMLElement} */
  const step = (label, moment) => h("a.button", { href: show(iso(moment)), name: label }, label);
  const next = Math.max(Date.parse(call?.valid_until ?? at), Date.parse(at) + MINUTE_MS);
  return h(
    "div.toolbar",
    labelled("At", field),
    call && step("Earlier", Date.parse(call.time) - 1000),
    next <= Date.parse(time) && step("Later", next),
  );
}

/**
 * @param {Call} call
 * @param {Told[]} vehicles
 * @param {Today} today
 */
function figures(call, vehicles, { timezone }) {
  const cutOff = vehicles.filter(({ state }) => state === "unreachable").length;
  const doubt = cutOff ? `, ${number(cutOff)} at a charger that is faulted or offline` : "";
  const span = [call.time, call.valid_until].map((moment) => dayAndClock(moment, timezone));
  return [
    tiles(
      tile("In all", kw(call.power_kw), span.join(" to ")),
      tile(
        "Cars that may leave short",
        number(call.cars_at_risk),
        `Of ${count(call.cars, "car")} plugged in${doubt}`,
        call.cars_at_risk || cutOff ? "warn" : "good",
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
 * @param {Call} call
 * @param {Told[]} vehicles
 * @param {string} at
 * @param {Today} today
 */
function recorded(call, vehicles, at, today) {
  const over = (/** @type {string} */ moment) => Date.parse(call.valid_until) <= Date.parse(moment);
  const title = over(at)
    ? "Setpoints that had run out"
    : `Setpoints in force${over(today.time) ? " then" : ""}`;
  const none = call.cars ? "Single cars’ setpoints are no longer kept." : "No car was plugged in.";
  return [
    figures(call, vehicles, today),
    batteryCard(call.batteries),
    visitsCard(call.chargers_to_visit, today.timezone),
    card(
      title,
      call.cars_at_risk ? "The cars most at risk come first." : null,
      vehicles.length ? carTable(call, vehicles, today) : h("p.muted", none),
    ),
    responseCard(vehicles, name),
  ];
}

/**
 * @param {Call} call
 * @param {Told[]} vehicles
 * @param {Today} today
 */
function carTable(call, vehicles, { timezone }) {
  const when = (/** @type {string | null} */ moment) =>
    moment ? dayAndClock(moment, timezone) : "Not stated";
  const short = new Map(call.at_risk.map((car) => [car.vehicle_id, car.expected_shortfall_kwh]));
  const lacks = (/** @type {Told} */ car) => (car.vehicle_id && short.get(car.vehicle_id)) || 0;
  /** @type {Column<Told>[]} */
  const columns = [
    ["Car", name, "short"],
    ["Setpoint", (car) => kw(car.power_kw), "number"],
    ["State", stateBadge],
    ["Charged so far", (car) => kwh(car.charged_kwh), "number"],
    ["Short by", (car) => (lacks(car) ? kwh(lacks(car)) : "–"), "number"],
    ["Arrived", (car) => when(car.arrival), "short"],
    ["Leaves", (car) => when(car.departure), "short"],
  ];
  if (vehicles.some(responds)) columns.splice(3, 0, ["If activated", responseRange, "number"]);
  if (vehicles.some((car) => car.site)) columns.push(["Site", (car) => car.site, "short"]);
  const cars = vehicles.toSorted(
    (one, other) => lacks(other) - lacks(one) || +isAmiss(other) - +isAmiss(one),
  );
  return searchableTable("Recorded setpoints", columns, cars, {
    prompt: "Find a car or site",
    textOf: (car) => `${name(car)} ${car.site ?? ""}`,
    shown: ROWS,
  });
}

/**
 * @param {Today} today
 * @param {string} day
 * @param {boolean} awarded
 */
function simulation({ fleet, market }, day, awarded) {
  const outlet = h("div");
  async function start() {
    const asked = { fleet, market, day };
    const bids = awarded
      ? null
      : await get(path("bids"), { ...asked, status: "succeeded", limit: 1 });
    await startRun("simulations", { ...asked, bid: bids?.items[0]?.id });
  }
  return writes(
    card(
      "Simulate this day",
      `See the setpoints and the bill that its stored sessions would get, with ${awarded ? "its awards" : "what its newest bid wins, or with nothing bought if it has no bid"}. It is played on a copy, so no record changes.`,
      h("div.row", action("button", "Simulate the day", outlet, "It could not be started", start)),
      outlet,
    ),
  );
}
