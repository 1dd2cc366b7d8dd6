// One driver's part of a settlement, as a page to print. It names no other driver.

import { link } from "../lib/address.js";
import { h } from "../lib/dom.js";
import { count, kwh, money, number, percent } from "../lib/format.js";
import { isGenerated } from "../lib/runs.js";
import { dayAndClock, daysInWords } from "../lib/time.js";
import { badge, card, empty, facts, heading, table, tile, tiles } from "../lib/widgets.js";
import { outOfDate } from "./out-of-date.js";

/** @import { Column } from "../desk/documents.js" */
/** @import { Result, Session, Settlement } from "./settlements.js" */

/**
 * @param {Settlement} run
 * @param {string} vehicle
 */
export function statement(run, vehicle) {
  const { id, request, result } = run;
  const { vehicles, totals, currency } = result;
  const back = h("a.button", { href: link(`settlements/${id}`) }, "Back to the settlement");
  const own = vehicles.find(({ vehicle_id }) => vehicle_id === vehicle);
  if (!own) return empty("No statement", `${vehicle} has no part in this settlement.`, back);
  const { total_saving, energy_kwh, sessions, parts, payout } = own;
  const share = result.driver_share;
  const days = result.days.map(({ day }) => day);
  const span = `${daysInWords(days)} ${days.at(-1)?.slice(0, 4)}`;
  const missing = result.left_out.map(({ day }) => day);
  const print = h("button.primary", { type: "button", onclick: () => window.print() }, "Print");
  return [
    heading(`Statement for ${vehicle}`, `${request.fleet}, ${span}`, back, print),
    isGenerated(request) && h("div", badge("Generated data", "warn")),
    outOfDate(run, { vehicle }),
    missing.length > 0 &&
      h(
        "div.notice.warn",
        h("strong", `Not settled: ${daysInWords(missing)}`),
        h("p", "The fleet’s data has a gap there, so nothing on this statement is for that time."),
      ),
    tiles(
      tile(
        "Share of the saving",
        money(total_saving, currency),
        "Against charging on arrival",
        total_saving < 0 ? "bad" : "good",
      ),
      share
        ? tile("Payout", money(payout, currency), `${percent(share)} of that, never below 0`)
        : null,
      tile("Energy", kwh(energy_kwh), `In ${count(sessions, "session")}`),
      tile("Saving per kWh", money(energy_kwh ? total_saving / energy_kwh : null, currency, 3), ""),
    ),
    sessionLines(result, vehicle),
    card(
      "How it was worked out",
      null,
      h(
        "p",
        "The fleet’s saving is what the same sessions would have cost if each car had charged at once, less what the fleet paid. ",
        parts
          ? "A car is credited with what its own charging cost less, and with the reserve that it held. It shares the fleet’s deviations in proportion. "
          : "It is shared by the energy that each session left free to move. ",
        "Battery wear is not counted.",
      ),
      facts([
        ["From charging at other times", parts && money(parts.shifting, currency)],
        ["From reserves", parts && money(parts.reserve, currency)],
        ["From the fleet’s deviations", parts && money(parts.shared, currency)],
        ["Days settled", number(totals.days)],
        ["The whole fleet’s saving", money(totals.total_saving, currency)],
        [
          "Rests on",
          request.estimate ? "Meter readings, or setpoints where there are none" : "Meter readings",
        ],
      ]),
    ),
  ];
}

/**
 * @param {Result} result
 * @param {string} vehicle
 */
function sessionLines({ sessions = [], timezone, currency }, vehicle) {
  const own = sessions.filter(({ vehicle_id }) => vehicle_id === vehicle);
  if (!own.length) return null;
  const part = (/** @type {Session} */ { settled }) =>
    settled === 1 ? "All" : settled ? `${percent(settled)} of the stay` : "Not settled";
  /** @type {Column<Session>[]} */
  const columns = [
    ["Arrived", (line) => dayAndClock(line.arrival, timezone)],
    ["Left", (line) => dayAndClock(line.departure, timezone)],
    ["Settled here", part],
    ["Energy", (line) => (line.settled ? kwh(line.energy_kwh) : "–"), "number"],
    ["Saving", (line) => money(line.settled ? line.total_saving : null, currency), "number"],
  ];
  return card("Sessions", null, table("Sessions", columns, own, own.length));
}
