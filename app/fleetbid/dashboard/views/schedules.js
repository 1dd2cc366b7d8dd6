// A schedule, for the fleet and for each car.

import { choiceLabel, productName } from "../forms/labels.js";
import { download, path } from "../lib/api.js";
import { area, axis, bars, reference, rightAxis, steps, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kw, kwh, money, most, sum, vehicleName } from "../lib/format.js";
import { fileName } from "../lib/runs.js";
import { dayAndClock, stepHours } from "../lib/time.js";
import { card, chooser, facts, tile, tiles } from "../lib/widgets.js";
import { awardTiles } from "./awards-kept.js";
import { byRow, leftOut } from "./by-row.js";
import { bySite } from "./by-site.js";
import { scheduleCautions, unfinished } from "./schedule-cautions.js";
import { chargeOnTours, endsEmptier, toursAtRisk } from "./tours.js";

function profiles(run, version) {
  const feeds = run.result.vehicles.some((car) => car.power_kw.some((power) => power < 0));
  // Only 2.1 can ask a car to discharge.
  const skip_discharging = feeds && version !== "2.1";
  const address = path("schedules", run.id, "ocpp");
  return [
    `OCPP ${version}${skip_discharging ? ", without the cars that discharge" : ""}`,
    () => download(address, { version, skip_discharging }, fileName(run, `ocpp-${version}`)),
  ];
}

export default {
  kind: "schedules",
  title: "Schedule",
  noun: "schedule",
  about: "When each car charges: at the least cost, nearest to a target, or to deliver a bid.",
  needs: "a fleet’s sessions, and one of a market’s day-ahead prices, a target or a bid",
  ask: ["fleet", "market", "start", "end"],
  suggest: (day, stations, given) => given.bid && { market: undefined },
  downloads: (run) => ["1.6", "2.0.1", "2.1"].map((version) => profiles(run, version)),
  draw: (run) => [
    [scheduleCautions(run), figures(run)],
    toursAtRisk(run.result),
    card("The fleet", null, fleet(run.result)),
    chargeOnTours(run.result),
    reserves(run.result),
    bySite(run.result, isWhole(run.result)),
    cars(run),
  ],
};

const isWhole = (result) => !unfinished(result).length && !result.shortfall_kwh && !endsEmptier(result);

/** The first step of a replan may be short. */
function energyKwh(power_kw, run) {
  const [first, second = run.result.end] = run.result.times;
  const hours = stepHours(run);
  const firstHours = second ? (Date.parse(second) - Date.parse(first)) / 3_600_000 : hours;
  return sum(power_kw) * hours + power_kw[0] * (firstHours - hours);
}

function figures(run) {
  const {
    power_kw,
    baseline_kw,
    shortfall_kwh,
    vehicles,
    price,
    cost,
    currency,
    deliverable,
    deviation_kwh,
  } = run.result;
  const ofAwards = deliverable != null && !run.request.target_kw;
  const onArrival =
    price &&
    energyKwh(
      baseline_kw.map((power, step) => (power * price[step]) / 1000),
      run,
    );
  const fees = (run.result.tariff_cost ?? 0) + (run.result.demand_charge ?? 0);
  const short = vehicles.filter((vehicle) => vehicle.shortfall_kwh > 0).length;
  const left = unfinished(run.result).length;
  return tiles(
    cost != null &&
      tile(
        "Cost",
        money(cost, currency),
        fees
          ? `With ${money(fees, currency)} of grid fees`
          : price && isWhole(run.result) && `Charging on arrival costs ${money(onArrival, currency)}`,
      ),
    ofAwards && awardTiles(run.result),
    deliverable != null &&
      !ofAwards &&
      tile(
        "Deliverable",
        deliverable ? "Yes" : "No",
        `${kwh(deviation_kwh)} from the target`,
        deliverable ? "good" : "bad",
      ),
    tile("Energy", kwh(energyKwh(power_kw, run)), `Net, in ${count(vehicles.length, "session")}`),
    tile("Peak", kw(most(power_kw)), `On arrival it is ${kw(most(baseline_kw))}`),
    tile(
      "Cars left short",
      short,
      short ? `${kwh(shortfall_kwh)} in all` : left ? `${count(left, "stay is", "stays are")} not finished` : "Every target is met",
      short || left ? "warn" : "good",
    ),
  );
}

function fleet(result) {
  const { power_kw, baseline_kw, target_kw, solar_kw, site_limit_kw, price, currency } = result;
  return timeChart(
    "The fleet’s scheduled power",
    result,
    [
      area("Schedule", power_kw, "blue"),
      reference("Charging on arrival", baseline_kw),
      target_kw && steps("Target", target_kw, "teal", { dash: "dash" }),
      solar_kw?.some(Boolean) && steps("Solar in use", solar_kw, "violet"),
      site_limit_kw != null &&
        steps(
          "Site limit",
          power_kw.map(() => site_limit_kw),
          "rose",
          { width: 1 },
        ),
      price && steps("Day-ahead price", price, "amber", { yaxis: "y2" }),
    ],
    { height: 320, yaxis: axis("Power (kW)"), yaxis2: rightAxis(`Price (${currency}/MWh)`) },
  );
}

function reserves(result) {
  return result.reserves?.map(({ product, award_kw, short_kw }) => {
    const traces = [
      bars(
        "Kept free",
        award_kw.map((sold, step) => sold - short_kw[step]),
        "teal",
      ),
      bars("Short", short_kw, "rose"),
    ];
    return card(
      productName(product),
      "The reserve that was sold.",
      timeChart(`${productName(product)} kept free and short`, result, traces, {
        height: 220,
        barmode: "stack",
        bargap: 0,
        yaxis: axis("Reserve (kW)"),
      }),
    );
  });
}

function cars(run) {
  const { result } = run;
  const { vehicles, timezone } = result;
  if (!vehicles.length) return null;
  const names = vehicles.map(vehicleName);
  const options = vehicles.map(
    (vehicle, place) => `${names[place]} · ${dayAndClock(vehicle.arrival, timezone)}`,
  );
  const moved = vehicles.map((vehicle) => sum(vehicle.power_kw.map(Math.abs)));
  const one = chooser(
    [{ name: "car", label: "Car", options, first: moved.indexOf(most(moved)) }],
    (place) => car(vehicles[place], run),
  );
  const stepMs = stepHours(run) * 3_600_000;
  const starts = result.times.map(Date.parse);
  function whilePluggedIn({ arrival, departure, power_kw }) {
    const [from, to] = [arrival, departure].map(Date.parse);
    return power_kw.map((power, step) =>
      starts[step] + stepMs > from && starts[step] < to ? power : null,
    );
  }
  const all = byRow("Each car’s power in each step", result, names, vehicles.map(whilePluggedIn), {
    unit: "kW",
    onPick: one.choose,
  });
  return h(
    "div.columns.wide-first",
    card(
      "By car",
      `Grey is plugged in and idle, blue charging, amber feeding. Pick a row to see that car.${leftOut(vehicles.length)}`,
      all,
    ),
    card("One car", null, one.fields, one.panel),
  );
}

function car(vehicle, run) {
  const { timezone } = run.result;
  return [
    timeChart("This car’s power", run.result, [area("Power", vehicle.power_kw, "blue")], {
      height: 240,
      yaxis: axis("Power (kW)"),
    }),
    facts([
      ["Arrives", dayAndClock(vehicle.arrival, timezone)],
      ["Leaves", dayAndClock(vehicle.departure, timezone)],
      ["Control", choiceLabel("control", vehicle.control)],
      ["Full power", kw(vehicle.max_charge_kw)],
      ["Energy, net", kwh(energyKwh(vehicle.power_kw, run))],
      ["Short of its target", kwh(vehicle.shortfall_kwh)],
      vehicle.remaining_kwh > 0 && ["Left for after the window", kwh(vehicle.remaining_kwh)],
    ]),
  ];
}
