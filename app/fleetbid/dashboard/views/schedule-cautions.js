// What a schedule leaves undone: cars that leave short, and stays that its window cuts.

import { link } from "../lib/address.js";
import { h } from "../lib/dom.js";
import { count, kwh, sum } from "../lib/format.js";
import { dayAndClock } from "../lib/time.js";

/**
 * @typedef {{arrival: string, departure: string, remaining_kwh?: number | null}} Stay
 * @typedef {{times: string[], timezone: string, shortfall_kwh: number, vehicles: Stay[]}} Result
 */

const NOTABLE_KWH = 0.05;
const HOUR_MS = 3_600_000;

/**
 * The stays that still need energy when the window ends.
 * @param {Result} result
 */
export const unfinished = ({ vehicles }) =>
  vehicles.filter((stay) => (stay.remaining_kwh ?? 0) > NOTABLE_KWH);

/** @param {{id: string, request: {target_kw?: unknown}, result: Result}} run */
export function scheduleCautions({ id, request, result }) {
  const { times, timezone, vehicles, shortfall_kwh } = result;
  const left = unfinished(result);
  const early = vehicles.filter(({ arrival }) => Date.parse(arrival) < Date.parse(times[0]));
  const last = left.reduce((latest, stay) => Math.max(latest, Date.parse(stay.departure)), 0);
  const first = Date.parse(times[0]);
  const end = new Date(first + Math.ceil((last - first) / HOUR_MS) * HOUR_MS).toISOString();
  const longer = h(
    "a.button",
    { href: link("schedules/new", { from: id, end }) },
    `Plan on to ${dayAndClock(end, timezone)}`,
  );
  return [
    shortfall_kwh > NOTABLE_KWH &&
      h("div.notice.bad", h("strong", `Cars leave ${kwh(shortfall_kwh)} short`)),
    left.length > 0 &&
      h(
        "div.notice.warn",
        { role: "note" },
        h(
          "strong",
          `${kwh(sum(left.map((stay) => stay.remaining_kwh)))} is left for after this window`,
        ),
        h(
          "p",
          `${count(left.length, "stay goes", "stays go")} on past its end. That energy is in none of the figures below, so they show no saving.`,
        ),
        !request.target_kw && h("div.row", longer),
      ),
    early.length > 0 &&
      h(
        "p.muted",
        `${count(early.length, "stay")} began before this window. A car with no reading is taken to have charged at once until then.`,
      ),
  ];
}
