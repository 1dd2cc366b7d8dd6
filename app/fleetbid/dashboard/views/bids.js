// The first view: a day's bid.

import { ordersCard } from "../desk/orders-table.js";
import { choiceLabel, productName } from "../forms/labels.js";
import { link } from "../lib/address.js";
import { download, path } from "../lib/api.js";
import { axis, bars, line, reference, rightAxis, timeChart } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { kwh, money, percent, sum, words } from "../lib/format.js";
import { fileName } from "../lib/runs.js";
import { dayAndClock, duration, stepHours, zoneName } from "../lib/time.js";
import { action, card, facts, tile, tiles } from "../lib/widgets.js";
import { bidCautions, leavesShort } from "./bid-cautions.js";
import { curveChooser, productTone } from "./bid-curves.js";
import { bidScope } from "./bid-scope.js";
import { trustFacts } from "./bid-trust.js";
import { bySite } from "./by-site.js";
import { costParts } from "./costs.js";

const HOUR_MS = 3_600_000;

const isEnergy = ({ product }) => product === "energy";
const curves = (run, format) => () =>
  download(path("bids", run.id, "curves"), { format }, fileName(run, format === "blocks" ? "orders" : "curves"));

export default {
  kind: "bids",
  title: "Bid",
  noun: "bid",
  about: "A day’s step curves for energy and reserves.",
  needs: "a fleet’s sessions and a market’s recent prices",
  ask: ["fleet", "market", "day", "basis"],
  scope: bidScope,
  actions(run, outlet) {
    const { fleet, market, day } = run.request;
    return [
      action("button.reads", "Download curves", outlet, "The download failed", curves(run, "csv")),
      fleet && h("a.button.writes", { href: link("awards", { fleet, market, day }) }, "Enter the awards"),
    ];
  },
  downloads: (run) => [
    ["Curves as JSON", curves(run, "json")],
    ["Buy and sell blocks, in MW", curves(run, "blocks")],
  ],
  draw(run, signal) {
    const { result } = run;
    const { total, ...parts } = result.expected_cost;
    const choose = (interval, product) => curve.choose(interval, product);
    const charts = [energy(result, choose), reserves(result, choose)];
    const curve = curveChooser(result, (interval) =>
      charts.forEach((chart) => chart?.highlight(interval)),
    );
    return [
      bidFigures(run, signal),
      h(
        "div.columns.wide-first",
        card("Quantities", "The expected awards. Pick a bar to see its curve.", charts),
        card(
          "Step curve",
          "The award is the last step at or below the clearing price.",
          curve.fields,
          curve.panel,
        ),
      ),
      ordersCard(run, 8),
      bySite(result, !leavesShort(result)),
      h(
        "div.columns",
        card("Expected cost, by part", null, costParts(parts, total, result.currency)),
        card("What it rests on", null, grounds(result), delivery(run)),
      ),
    ];
  },
};

export function bidFigures(run, signal) {
  const { expected_cost, cost_range, on_arrival_cost, products, currency } = run.result;
  const cash = (value) => money(value, currency);
  const saving = on_arrival_cost - expected_cost.total;
  const hours = stepHours(run);
  const award = products.find(isEnergy)?.award_kw ?? [];
  const traded = (sign) => sum(award.map((power) => Math.max(sign * power, 0))) * hours;
  const short = leavesShort(run.result);
  return [bidCautions(run), tiles(
    gateTile(run.result, signal),
    tile(
      "Expected cost",
      cash(expected_cost.total),
      `80% range ${cash(cost_range.low)} to ${cash(cost_range.high)}${expected_cost.total < 0 ? ". Negative is income" : ""}`,
    ),
    tile(
      "Saving",
      cash(saving),
      `Charging on arrival costs ${cash(on_arrival_cost)}${short ? ". Cars leave short" : ""}`,
      saving < 0 ? "bad" : short ? "warn" : "good",
    ),
    tile(
      "Energy to buy",
      kwh(traded(1)),
      traded(-1) > 0 ? `And ${kwh(traded(-1))} to sell` : "At the expected prices",
    ),
  )];
}

export function gateTile({ gate, timezone }, signal) {
  const element = h("div");
  function tick() {
    const left = Date.parse(gate) - Date.now();
    const when = `${dayAndClock(gate, timezone)}, ${zoneName(timezone)}`;
    const now =
      left > 0
        ? tile("Gate closes in", duration(left), when, left < HOUR_MS ? "warn" : "plain")
        : tile("Gate closed", `${duration(left)} ago`, when);
    if (now.textContent !== element.textContent)
      fill(element, ...now.children).className = now.className;
  }
  tick();
  const timer = setInterval(() => (signal.aborted ? clearInterval(timer) : tick()), 1000);
  return element;
}

// The same margins on both charts, so that their hours line up.
const MARGIN = { l: 58, r: 56, t: 8, b: 8 };

function energy(result, choose) {
  const place = result.products.findIndex(isEnergy);
  if (place < 0) return null;
  const { award_kw, price } = result.products[place];
  return timeChart(
    "The expected energy award in each interval, and the expected price",
    result,
    [
      bars("Energy", award_kw, "blue"),
      reference("Charging on arrival", result.baseline_kw),
      line("Day-ahead price", price, "amber", { yaxis: "y2" }),
    ],
    {
      height: 290,
      margin: MARGIN,
      onPick: (interval) => choose(interval, place),
      yaxis: axis("Bought (kW)"),
      yaxis2: rightAxis(`Price (${result.currency}/MWh)`),
    },
  );
}

function reserves(result, choose) {
  const sold = result.products.filter((outlook) => !isEnergy(outlook));
  if (!sold.length) return null;
  function onPick(interval) {
    const largest = sold.reduce((best, next) =>
      next.award_kw[interval] > best.award_kw[interval] ? next : best,
    );
    choose(interval, result.products.indexOf(largest));
  }
  const traces = sold.map(({ product, award_kw }) =>
    bars(productName(product), award_kw, productTone(product)),
  );
  // With several reserves, their prices too would be more than the eye can take.
  if (sold.length === 1) traces.push(line("Its price", sold[0].price, "amber", { yaxis: "y2" }));
  return timeChart("The expected award of each reserve in each interval", result, traces, {
    height: 210,
    margin: MARGIN,
    onPick,
    yaxis: axis("Sold (kW)"),
    yaxis2: rightAxis(`Price (${result.currency}/MW/h)`),
  });
}

function delivery({ id, request: { fleet }, result: { times, curves } }) {
  // A schedule takes the cars that came before its start as charged on arrival, so it starts early.
  const start = new Date(Date.parse(times[0]) - 12 * HOUR_MS).toISOString();
  const asked = { bid: id, fleet, start, end: curves.at(-1).end };
  return (
    fleet &&
    h(
      "a.writes",
      { href: link("schedules/new", asked) },
      "Schedule the cars, once the day’s prices are stored",
    )
  );
}

function grounds(result) {
  const { basis, method, scenarios, expected_shortfall, unserved_kwh, curtailed_kwh, products } =
    result;
  return facts([
    ["Fleet", choiceLabel("basis", basis)],
    ["Method", words(method)],
    ["Scenarios", scenarios.length],
    products.length > 1 && ["Reserve not delivered", percent(expected_shortfall, 1)],
    ["Cars left short", kwh(unserved_kwh)],
    curtailed_kwh > 0 && ["Solar unused", kwh(curtailed_kwh)],
    ...trustFacts(result),
  ]);
}
