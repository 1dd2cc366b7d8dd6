// How much of the real world a backtest played, and how the cars followed in it.

import { kw, kwh, number, percent } from "../lib/format.js";
import { card, facts } from "../lib/widgets.js";

/**
 * @typedef {object} Effects
 * @property {boolean} misstatements
 * @property {boolean} activations
 * @property {number} charger_kw
 * @property {number} tail_kwh
 * @property {number} tail_kw
 * @property {number} deaf_share
 */

const NOT_PLAYED = "Not played";

/** @param {{dispatch?: string, effects?: Effects | null, totals: {pauses?: number | null, precision?: number | null}}} result */
export function effectsCard({ dispatch, effects, totals: { pauses, precision } }) {
  if (dispatch !== "live")
    return card(
      "What was played",
      "In hindsight every car is known and obeys, so a real fleet earns less.",
    );
  if (!effects) return null;
  const { misstatements, activations, charger_kw, tail_kwh, tail_kw, deaf_share } = effects;
  return card(
    "What was played",
    "What is not played makes these figures better than a real fleet’s.",
    facts([
      ["Drivers who misstate", misstatements ? "As in the sessions" : NOT_PLAYED],
      [
        "Reserves that are activated",
        activations ? "By the stored signal or frequency" : NOT_PLAYED,
      ],
      [
        "Cars weaker than their charger",
        charger_kw ? `On chargers of ${kw(charger_kw)}` : NOT_PLAYED,
      ],
      [
        "Cars that slow at the end",
        tail_kwh ? `The last ${kwh(tail_kwh)} at ${kw(tail_kw)}` : NOT_PLAYED,
      ],
      [
        "Chargers that ignore setpoints",
        deaf_share ? `${percent(deaf_share, 1)} of sessions` : NOT_PLAYED,
      ],
      pauses != null && ["Pauses in a session, on average", number(pauses, 1)],
      precision != null && ["Precision in following activations", number(precision, 2)],
    ]),
  );
}
