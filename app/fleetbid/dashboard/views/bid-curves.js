// Any one of a bid's step curves.

import { productName } from "../forms/labels.js";
import { axis, chart, colour, steps } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { clock, momentNames } from "../lib/time.js";
import { chooser, table } from "../lib/widgets.js";

const TONES = {
  energy: "blue",
  regulation: "teal",
  regulation_up: "teal",
  regulation_down: "violet",
  ramp_up: "rose",
  ramp_down: "grey",
  fcr: "violet",
  fcr_n: "violet",
  fcr_d_up: "rose",
  afrr_up: "teal",
  afrr_down: "blue",
};
export const productTone = (product) => TONES[product] ?? "grey";

/** As many decimals as the market's ticks have. */
const exact = (value, places) =>
  number(value, Math.min(Math.max(String(value).split(".")[1]?.length ?? 0, places), 6));

/** It opens on the curve that moves most with the price; among flat ones, on the largest. */
export function curveChooser(result, onInterval) {
  const { times, timezone, products, curves, currency } = result;
  const swing = ({ steps }) => Math.abs(steps.at(-1).quantity_kw - steps[0].quantity_kw);
  const size = ({ steps }) => Math.abs(steps[0].quantity_kw);
  const [opening] = curves.toSorted(
    (one, other) => swing(other) - swing(one) || size(other) - size(one),
  );
  const names = products.map(({ product }) => product);
  const ends = [...times.slice(1), curves.at(-1).end];
  const intervals = momentNames(times, timezone, clock).map(
    (from, place) => `${from} to ${clock(ends[place], timezone)}`,
  );
  return chooser(
    [
      {
        name: "interval",
        label: "Interval",
        options: intervals,
        first: times.indexOf(opening.start),
      },
      {
        name: "product",
        label: "Product",
        options: names.map(productName),
        first: names.indexOf(opening.product),
      },
    ],
    (interval, place) => {
      const curve = curves.find(
        ({ start, product }) => start === times[interval] && product === names[place],
      );
      onInterval(interval);
      return curvePanel(curve, products[place].price[interval], currency);
    },
  );
}

function curvePanel(curve, expected, currency) {
  const [unit, verb] =
    curve.product === "energy" ? [`${currency}/MWh`, "Buy"] : [`${currency}/MW/h`, "Offer"];
  const columns = [
    [`From price (${unit})`, (step, place) => exact(step.price, 2) + (place ? "" : " (floor)")],
    [`${verb} (kW)`, (step) => exact(step.quantity_kw, 1), "number"],
  ];
  const flat =
    curve.steps.length === 1 && h("p.muted", "One step: the same quantity at any price.");
  return [curveChart(curve, expected, unit), table("Steps", columns, curve.steps), flat];
}

/** The floor and the cap lie far from any likely price, so it shows the prices around the steps. */
function curveChart(curve, expected, unit) {
  const breaks = curve.steps.slice(1).map((step) => step.price);
  const [low, high] = [Math.min(expected, ...breaks), Math.max(expected, ...breaks)];
  const margin = Math.max((high - low) * 0.3, Math.abs(expected) * 0.5, 5);
  const x = [Math.max(low - margin, curve.steps[0].price), ...breaks, high + margin];
  const y = [...curve.steps, curve.steps.at(-1)].map((step) => step.quantity_kw);
  const tone = productTone(curve.product);
  const mark = {
    type: "line",
    x0: expected,
    x1: expected,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: colour("amber"), width: 1.5, dash: "dot" },
  };
  const note = {
    x: expected,
    yref: "paper",
    y: 1,
    yanchor: "bottom",
    showarrow: false,
    text: `Expected price ${number(expected, 2)}`,
    font: { size: 11 },
  };
  const trace = steps("kW", y, tone, {
    x,
    shape: "hv",
    fill: "tozeroy",
    fillcolor: colour(tone, 0.14),
  });
  const [least, top] = [Math.min(0, ...y), Math.max(0, ...y)];
  return chart(`${productName(curve.product)}: the quantity at each price`, [trace], {
    height: 290,
    margin: { l: 8, r: 8, t: 22, b: 8 },
    shapes: [mark],
    annotations: [note],
    xaxis: axis(`Price (${unit})`, { showgrid: false, zeroline: false }),
    yaxis: axis("Quantity (kW)", { range: least === top ? [0, 1] : [least * 1.15, top * 1.15] }),
  });
}
