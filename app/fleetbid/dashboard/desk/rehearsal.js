// Plays a past day on its stored sessions, so that a newcomer sees setpoints and a statement
// before any charger is connected.

import { go } from "../lib/address.js";
import { get, path, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { action, card } from "../lib/widgets.js";
import { daySpan } from "./power.js";

/** @import { Today } from "./documents.js" */

/** @typedef {{arrival: string, departure: string, vehicle_id?: string, transaction_id?: string}} Session */

const STEP_MINUTES = 15;
const STEP_MS = STEP_MINUTES * 60_000;
const HOUR_MS = 3_600_000;
const LEAD_IN_MS = 12 * HOUR_MS;
const iso = (/** @type {number} */ moment) => new Date(moment).toISOString();

/**
 * The sessions that meet a span. A dispatch follows each car by a name, so all are given one.
 * @param {string} fleet
 * @param {string} start
 * @param {string} end
 */
export async function storedSessions(fleet, start, end) {
  /** @type {{sessions: Session[]}} */
  const { sessions } = await get(path("fleets", fleet, "sessions"), { start, end, limit: 100_000 });
  return sessions.map((session, place) =>
    session.vehicle_id || session.transaction_id
      ? session
      : { ...session, vehicle_id: `Car ${place + 1} (no id)` },
  );
}

/**
 * It is offered only for a day that is over and has no calls, so it never replaces a real one.
 * @param {Today} today
 * @param {string} day
 */
export async function rehearsal({ fleet, market, timezone, time }, day) {
  const [start, end] = daySpan(day, timezone);
  if (!market || end > Date.parse(time)) return null;
  const lastCall = async (/** @type {number} */ before) =>
    (await get(path("fleets", fleet, "setpoints"), { time: iso(before - 1000) })).call;
  const [eve, own] = await Promise.all([lastCall(start), lastCall(end)]);
  if ([eve, own].some((call) => call && Date.parse(call.valid_until) > start)) return null;

  const [bar, outlet] = [h("progress", { hidden: true, "aria-label": "Played" }), h("div")];
  async function play() {
    const sessions = await storedSessions(fleet, iso(start), iso(end));
    // The cars that are there at midnight are followed from their arrival.
    const earliest = sessions.reduce((at, car) => Math.min(at, Date.parse(car.arrival)), start);
    const first = eve ? start : Math.max(earliest - (earliest % STEP_MS), start - LEAD_IN_MS);
    Object.assign(bar, { hidden: false, max: end - first, value: 0 });
    /** @type {(from: number, span: number) => Session[]} */
    const during = (from, span) =>
      sessions.filter(
        (car) => Date.parse(car.arrival) < from + span && Date.parse(car.departure) > from,
      );
    for (let moment = first; moment < end; bar.value = moment - first) {
      const idle = moment + HOUR_MS <= end && !during(moment, HOUR_MS).length;
      const { valid_until } = await post(path("fleets", fleet, "dispatch"), {
        market,
        time: iso(moment),
        step_minutes: idle ? 60 : STEP_MINUTES,
        sessions: during(moment, STEP_MS),
      });
      moment = Date.parse(valid_until);
    }
    if (bar.isConnected) go(location.hash);
  }
  return card(
    "Rehearse this day",
    "It asks for setpoints every quarter of an hour, for the stored sessions, and takes each car to follow them. The calls are recorded like real ones, and a settlement reads them. So use it only on a day that you did not trade.",
    h("div.row", action("button", "Play the day", outlet, "The rehearsal stopped", play), bar),
    outlet,
  );
}
