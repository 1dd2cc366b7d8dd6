// Says so when a backtest or a settlement left much of its reserve undelivered.

import { h } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { shortDay } from "../lib/time.js";

// Our choices. Bids aim below the first; at the second, operators would start to ask questions.
const [NOTABLE, GRAVE] = [0.05, 0.1];

/** @param {number | null} share Of the reserve sold, what was not there. */
export function shortfallTone(share) {
  if (share == null || share <= NOTABLE) return "plain";
  return share > GRAVE ? "bad" : "warn";
}

/**
 * @param {{totals: {shortfall: number}, days: {day: string, shortfall: number}[]}} result
 * @param {string} advice
 */
export function shortfallFlag({ totals, days }, advice) {
  const tone = shortfallTone(totals.shortfall);
  if (tone === "plain") return null;
  const worst = days.reduce((one, other) => (other.shortfall > one.shortfall ? other : one));
  const bad = days.filter((day) => day.shortfall > NOTABLE).length;
  return h(
    `div.notice.${tone}`,
    { role: "note" },
    h("strong", `${percent(totals.shortfall, 1)} of the reserve sold was not delivered`),
    h(
      "p",
      days.length > 1 && [
        `More than ${percent(NOTABLE)} was missing on ${bad} of ${count(days.length, "day")}, `,
        `and ${percent(worst.shortfall)} on ${shortDay(worst.day)}. `,
      ],
      `The bill counts the lost pay and the penalty, but not the risk of being barred. ${advice}`,
    ),
  );
}
