// One station's plan, alone or on a corridor. `result` has the times, prices and currency.

import { area, axis, bars, rightAxis, steps, timeChart } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { card } from "../lib/widgets.js";
import { byRow, leftOut } from "./by-row.js";

export function stationPlan(plan, result) {
  return [
    h(
      "div.columns",
      card("Power", "Negative is fed to the grid.", power(plan, result)),
      card("Stock", "Batteries that are ready when each step begins.", stock(plan, result)),
    ),
    bays(plan, result),
  ];
}

function power(plan, result) {
  return timeChart(
    "The station’s power and the price",
    result,
    [
      area("From the grid", plan.grid_kw, "blue"),
      steps("Day-ahead price", result.da_price, "amber", { yaxis: "y2" }),
    ],
    { yaxis: axis("Power (kW)"), yaxis2: rightAxis(`Price (${result.currency}/MWh)`) },
  );
}

function stock(plan, result) {
  const starts = result.times.map(Date.parse);
  function byStep(swaps) {
    const counts = starts.map(() => 0);
    for (const time of swaps.map((swap) => Date.parse(swap.time)))
      counts[starts.findLastIndex((start) => start <= time)]++;
    return counts;
  }
  return timeChart(
    "Ready batteries and swaps",
    result,
    [
      bars("Swaps", byStep(plan.swaps.filter((swap) => swap.soc_out != null)), "blue"),
      plan.unserved_swaps > 0 &&
        bars("Not served", byStep(plan.swaps.filter((swap) => swap.soc_out == null)), "rose"),
      steps("Ready", plan.ready_batteries, "teal"),
      plan.safety_stock?.some(Boolean) &&
        steps("Safety stock", plan.safety_stock, "grey", { dash: "dot" }),
    ],
    { barmode: "stack", yaxis: axis("Batteries (count)", { rangemode: "tozero" }) },
  );
}

/** Batteries come and go, so a row follows a bay. */
function bays({ batteries }, result) {
  const rows = [];
  for (const { bay, soc } of batteries) {
    rows[bay] = soc.map((share, step) =>
      share == null ? (rows[bay]?.[step] ?? null) : share * 100,
    );
  }
  const names = rows.map((_, bay) => `Bay ${bay}`);
  return card(
    "Batteries",
    `The charge of the battery in each bay, numbered from 0 as in the downloads. Where it drops at once, a driver has swapped.${leftOut(rows.length)}`,
    byRow("The state of charge in each bay", result, names, rows, { unit: "%", range: [0, 100] }),
  );
}
