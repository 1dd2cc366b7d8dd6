// One day's power: what was awarded, what the chargers were told, and what the meter saw.

import { productName } from "../forms/labels.js";
import { get, path } from "../lib/api.js";
import { area, axis, colour, rightAxis, steps, timeChart } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { addDays, localDay } from "../lib/time.js";
import { failure } from "../lib/widgets.js";

/** @import { Today } from "./documents.js" */

/**
 * @typedef {(number | null)[]} Column
 * @typedef {object} Day
 * @property {string[]} times
 * @property {string} timezone
 * @property {string} now
 * @property {(name: string) => Column | null} of A column, or null if none of it is known.
 * @property {string[]} reserves The products that have awards.
 */

const STEP_MINUTES = 15;
const HOUR_MS = 3_600_000;

/**
 * The quarter-hours of one local day.
 * @param {Today} today
 * @param {string} day
 * @returns {Promise<Day>}
 */
export async function readDay({ fleet, market, timezone, time }, day) {
  const [start, end] = daySpan(day, timezone).map((moment) => new Date(moment).toISOString());
  const asked = { market, start, end, step_minutes: STEP_MINUTES };
  return asDay(await get(path("fleets", fleet, "series"), asked), timezone, time);
}

/**
 * When a local day begins and ends. The service would read a bare time in the fleet's zone, which
 * may not be the market's, and in some zones a clock change skips midnight.
 * @param {string} day
 * @param {string} zone
 */
export function daySpan(day, zone) {
  return [day, addDays(day, 1)].map((date) => {
    let moment = Date.parse(date) - 14 * HOUR_MS;
    while (localDay(moment, zone) < date) moment += HOUR_MS / 4;
    return moment;
  });
}

/**
 * @param {({time: string} & Record<string, number | null>)[]} rows
 * @param {string} timezone
 * @param {string} now
 * @returns {Day}
 */
export function asDay(rows, timezone, now) {
  /** @param {string} name */
  const of = (name) =>
    rows.some((row) => row[name] != null) ? rows.map((row) => row[name]) : null;
  const reserves = Object.keys(rows[0])
    .filter((name) => name.endsWith("_awarded_kw") && of(name))
    .map((name) => name.replace("_awarded_kw", ""));
  return { times: rows.map((row) => row.time), timezone, now, of, reserves };
}

/**
 * Series in kW over a day, with a mark at the present.
 * @param {string} label
 * @param {Day} day
 * @param {unknown[]} traces
 * @param {object} [layout]
 */
export function dayChart(label, day, traces, layout) {
  const step = (Date.parse(day.now) - Date.parse(day.times[0])) / (STEP_MINUTES * 60_000) - 0.5;
  const line = { color: colour("ink", 0.55), width: 1, dash: "dot" };
  const shapes = [{ type: "line", x0: step, x1: step, yref: "paper", y0: 0, y1: 1, line }];
  const options = {
    height: 280,
    onPick: undefined,
    showlegend: true,
    yaxis: axis("Power (kW)", { rangemode: "tozero" }),
    shapes: step >= -0.5 && step < day.times.length - 0.5 ? shapes : [],
    ...layout,
  };
  return timeChart(label, day, traces, options);
}

/**
 * @param {string} name
 * @param {Column | null} values
 * @param {string} tone
 * @param {object} [style]
 */
export const drawn = (name, values, tone, style) => values && steps(name, values, tone, style);

/**
 * Plotly would join a filled series across its gaps, so they are drawn as nothing.
 * @param {string} name
 * @param {Column | null} values
 * @param {string} tone
 */
export function shaded(name, values, tone) {
  if (!values) return null;
  const { fill, fillcolor } = /** @type {Record<string, unknown>} */ (area(name, values, tone));
  const quiet = { width: 0, showlegend: false, hoverinfo: "skip", legendgroup: name };
  const floor = values.map((value) => value ?? 0);
  return [
    drawn("", floor, tone, { ...quiet, fill, fillcolor }),
    drawn(name, values, tone, { width: 1.5, legendgroup: name }),
  ];
}

/**
 * @param {Day} day
 * @param {string | null} currency
 * @param {(step: number) => void} [onPick]
 */
export function energyChart(day, currency, onPick) {
  const power = [
    shaded("Awarded", day.of("awarded_kw"), "grey"),
    // The two often agree, and both should still be seen.
    drawn("Dispatched", day.of("dispatched_kw"), "blue", { width: 6, opacity: 0.35 }),
    drawn("Metered", day.of("metered_kw"), "teal", { width: 1.5 }),
  ];
  if (!power.some(Boolean))
    return h("p.muted", "This day has no awards, setpoints or meter data yet.");
  const price = drawn("Day-ahead price", day.of("da_price"), "amber", { yaxis: "y2", width: 1 });
  const scale = {
    height: 310,
    onPick,
    ...(price && { yaxis2: rightAxis(`Price (${currency}/MWh)`) }),
  };
  return dayChart("The awarded, dispatched and metered power", day, [...power, price], scale);
}

/**
 * @param {Day} day
 * @param {string} product
 */
export function reserveChart(day, product) {
  const traces = [
    shaded("Awarded", day.of(`${product}_awarded_kw`), "grey"),
    drawn("Held", day.of(`${product}_held_kw`), "violet"),
  ];
  const layout = { height: 220, yaxis: axis("Reserve (kW)", { rangemode: "tozero" }) };
  return dayChart(`${productName(product)}: awarded and held`, day, traces, layout);
}

/**
 * Fill an element once its content has come, so that the rest of the page need not wait.
 * @param {Promise<unknown>} content
 * @param {string} failedTitle
 * @param {HTMLElement} element
 */
export function later(content, failedTitle, element = h("div.stack")) {
  element.ariaBusy = "true";
  content
    .catch((error) => failure(failedTitle, error.message))
    .then((parts) => {
      fill(element, parts).ariaBusy = null;
    });
  return element;
}
