// What to pay drivers for each mode, and what that earns.

import { axis, band, steps, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { money, number, percent } from "../lib/format.js";
import { card, facts, table, tile, tiles } from "../lib/widgets.js";
import { bySite } from "./by-site.js";
import { driverOffers } from "./driver-offers.js";

const MODES = {
  delay: ["Delay", "Full power or none"],
  adjust: ["Adjust", "Any charging power"],
  v2g: ["V2G", "Feeds the grid too"],
};
const METHODS = { exact: "Exact search", surrogate: "Learnt surrogate", offer: "Your own offer" };

export default {
  kind: "incentives",
  title: "Incentives",
  noun: "search",
  about: "The payments for delay, adjustment and V2G that leave you the most profit.",
  needs: "a fleet’s sessions for the day and a market with ramping prices",
  ask: ["fleet", "market", "day", "max_incentive", "tariff_per_kwh"],
  suggest: () => ({ tariff_per_kwh: 0.2 }),
  draw: ({ id, request, result }) => [
    figures(result),
    h(
      "div.columns",
      card(
        "What to offer",
        "A lump sum for each session. Each driver picks the mode that suits them best.",
        offers(result),
      ),
      card("How it was found", null, search(result)),
    ),
    result.times.length > 0 &&
      card(
        "Energy and ramping",
        "The planned load, and how far it can ramp either way.",
        ramping(result),
      ),
    driverOffers({ id, request, result }),
    bySite(result),
  ],
};

function figures({ profit, profit_without, incentives_paid, surrogate, currency }) {
  const cash = (value) => money(value, currency);
  if (profit == null)
    return tiles(
      tile(
        "Predicted profit",
        cash(surrogate.predicted_profit),
        "From the record of past offers alone",
      ),
    );
  return tiles(
    tile(
      "Gain from incentives",
      cash(profit - profit_without),
      "After paying them",
      profit < profit_without ? "bad" : "good",
    ),
    tile("Profit", cash(profit), "Retail margin and ramping income"),
    tile("Profit with no incentives", cash(profit_without), "All three at zero"),
    tile("Paid to drivers", cash(incentives_paid), "For the day"),
  );
}

function offers({ incentives, counts, opted_out, currency }) {
  const rows = Object.entries(MODES).map(([mode, [name, about]]) => [
    name,
    about,
    money(incentives[mode], currency, 3),
    counts?.[mode],
  ]);
  if (opted_out) rows.push(["None", "Charges on arrival", "", opted_out]);
  return table(
    "Incentives",
    [
      ["Mode", ([name]) => h("strong", name)],
      ["The car", ([, about]) => about],
      ["Incentive", ([, , incentive]) => incentive, "number"],
      ["Sessions", ([, , , stays]) => number(stays), "number"],
    ],
    rows,
  );
}

function search({ method, proven, grid, surrogate, acceptance, currency }) {
  return facts([
    ["Method", METHODS[method]],
    grid && ["Searched", `${money(0, currency)} to ${money(grid.max_incentive, currency)}`],
    grid && ["In steps of", money(grid.step, currency, 3)],
    grid && ["Proven best of those", proven ? "Yes" : "No"],
    acceptance && ["Drivers’ answers fitted", number(acceptance.answers)],
    acceptance && [
      "Profit, 9 times in 10",
      `${money(acceptance.profit_low, currency)} to ${money(acceptance.profit_high, currency)}`,
    ],
    surrogate && [
      "Error on unseen offers",
      `${money(surrogate.mean_error, currency)} (${percent(surrogate.relative_error, 1)})`,
    ],
  ]);
}

function ramping(result) {
  const low = result.energy_kw.map((power, step) => power - result.ramp_up_kw[step]);
  const high = result.energy_kw.map((power, step) => power + result.ramp_down_kw[step]);
  const traces = [band("Ramping", low, high, "teal"), steps("Load", result.energy_kw, "blue")];
  return timeChart("The planned load and the ramping around it", result, traces, {
    height: 320,
    yaxis: axis("Power (kW)"),
  });
}
