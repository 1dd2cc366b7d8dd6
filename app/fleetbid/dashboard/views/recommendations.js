// What each driver would earn in each mode, side by side.

import { axis, band, steps, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kw, kwh, money, most, percent, vehicleName } from "../lib/format.js";
import { dayAndClock } from "../lib/time.js";
import { badge, card, chooser, facts, tile, tiles } from "../lib/widgets.js";
import { bySite } from "./by-site.js";
import { driverModes } from "./driver-modes.js";

const MODES = {
  base: ["Just charge", "At the cheapest times, with no regulation."],
  unidirectional: ["Vary the charge", "Regulation, with no discharge."],
  bidirectional: ["Charge and discharge", "Regulation in both directions (V2G)."],
};

export default {
  kind: "recommendations",
  title: "Driver advice",
  noun: "recommendation",
  about: "Whether selling regulation pays each driver, after charging and battery wear.",
  needs: "a fleet’s sessions for the day and a market with regulation prices",
  ask: ["fleet", "market", "day", "preference", "tariff_per_kwh"],
  suggest: () => ({ tariff_per_kwh: 0.2 }),
  draw: ({ id, request, result }) =>
    result.vehicles.length
      ? [figures(result), drivers(result), request.fleet && modes({ id, request }, result), reserve(result), bySite(result)]
      : [figures(result)],
};

function figures({ totals, vehicles, currency, reserve }) {
  const advised = (mode) =>
    tile(
      MODES[mode][0],
      count(totals[mode].recommended, "driver"),
      `Advised, of ${totals[mode].vehicles} who can`,
    );
  return tiles(
    tile(
      "Drivers’ gain",
      money(totals.recommended.gain, currency),
      `Over just charging, in ${count(vehicles.length, "session")}`,
      "good",
    ),
    advised("unidirectional"),
    advised("bidirectional"),
    tile(
      "Most reserve offered",
      kw(most(reserve.up_kw)),
      `Upwards; ${kw(most(reserve.down_kw))} downwards`,
    ),
  );
}

function drivers(result) {
  const labels = result.vehicles.map(
    (vehicle, place) =>
      `${vehicleName(vehicle, place)} · ${dayAndClock(vehicle.arrival, result.timezone)}`,
  );
  const first = Math.max(
    result.vehicles.findIndex((vehicle) => vehicle.modes.bidirectional),
    0,
  );
  const { fields, panel } = chooser(
    [{ name: "driver", label: "Driver", options: labels, first }],
    (place) => advice(result.vehicles[place], result),
  );
  return [fields, panel];
}

function modes(run, { vehicles, timezone }) {
  return driverModes(run, vehicles, [
    ["Arrives", (stay) => dayAndClock(stay.arrival, timezone), "short"],
    ["Advice", (stay) => MODES[stay.recommended][0], "short"],
  ]).element;
}

function advice(vehicle, result) {
  const stay = `Plugged in from ${dayAndClock(vehicle.arrival, result.timezone)} to ${dayAndClock(vehicle.departure, result.timezone)}.`;
  const short = vehicle.shortfall_kwh > 0 && ` It leaves ${kwh(vehicle.shortfall_kwh)} short.`;
  const hours = Object.values(vehicle.modes).flatMap((plan) => plan?.hours ?? []);
  const range = [
    -most(hours.map((hour) => hour.up_kw - hour.base_kw)) * 1.1,
    most(hours.map((hour) => hour.base_kw + hour.down_kw)) * 1.1 || 1,
  ];
  return [
    h("div.notice.good", h("strong", vehicle.reason), h("p.muted", stay, short)),
    h(
      "div.columns",
      Object.keys(MODES).map((mode) => modeCard(mode, vehicle, result, range)),
    ),
  ];
}

function modeCard(mode, vehicle, { currency, timezone }, range) {
  const plan = vehicle.modes[mode];
  if (!plan) return card(...MODES[mode], h("p.muted", "This car cannot do it in this market."));
  const cash = (value) => money(value, currency);
  const of = (name) => plan.hours.map((hour) => hour[name]);
  const { low, high } = plan.net_revenue_range;
  const chosen = vehicle.recommended === mode;
  const element = card(
    ...MODES[mode],
    h(
      "div",
      h("div.row", h("span.value", cash(plan.net_revenue)), chosen && badge("Recommended", "good")),
      h("small", "Net revenue", cash(low) !== cash(high) && `, from ${cash(low)} to ${cash(high)}`),
    ),
    facts([
      ["Capacity credit", cash(plan.capacity_credit)],
      ["Mileage credit", cash(plan.mileage_credit)],
      ["Charging", cash(-plan.charging_cost)],
      ["Battery wear", cash(-plan.wear_cost)],
      ["Charge on leaving", percent(plan.soc_departure)],
    ]),
    timeChart(
      `${MODES[mode][0]}: the plan by hour`,
      { times: of("start"), timezone },
      offered(of("base_kw"), of("up_kw"), of("down_kw")),
      { height: 220, yaxis: axis("Power (kW)", { range }) },
    ),
  );
  element.classList.toggle("chosen", chosen);
  return element;
}

function offered(base, up, down) {
  const low = base.map((power, hour) => power - up[hour]);
  const high = base.map((power, hour) => power + down[hour]);
  return [band("Regulation", low, high, "teal"), steps("Plan", base, "blue")];
}

function reserve(result) {
  const { base_kw, up_kw, down_kw } = result.reserve;
  return card(
    "The whole fleet",
    "If every driver follows the advice.",
    timeChart(
      "The fleet’s planned load and the regulation around it",
      result,
      offered(base_kw, up_kw, down_kw),
      { yaxis: axis("Power (kW)") },
    ),
  );
}
