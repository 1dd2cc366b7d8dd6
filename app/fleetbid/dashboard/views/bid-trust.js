// How far a bid can be trusted, and what holds it back.

import { productName } from "../forms/labels.js";
import { count, kw, money, number, percent } from "../lib/format.js";

/**
 * Results of earlier releases have none of these.
 * @typedef {object} Checks
 * @property {string} currency
 * @property {{days: number, shortfall: number, share_kept: number} | null} [calibration]
 * @property {{product: string, days: number, error: number | null, naive_error: number | null}[]} [price_errors]
 * @property {{product: string, least_kw: number, more_cars: number}[]} [too_small_for]
 * @property {{product: string, factor: number, live_factor?: number, days: number, fitted_shortfall: number, shortfall: number}[]} [safety_factors]
 * @property {number | null} [stated_departures_worth]
 */

/**
 * Pairs for `facts`.
 * @param {Checks} result
 */
export function trustFacts(result) {
  const {
    calibration,
    safety_factors = [],
    price_errors = [],
    too_small_for = [],
    currency,
  } = result;
  const worth = result.stated_departures_worth;
  return [
    calibration && [
      `Reserve missing, tried on ${count(calibration.days, "other day")}`,
      percent(calibration.shortfall, 1),
    ],
    !safety_factors.length &&
      calibration &&
      calibration.share_kept < 1 && ["Reserve offers cut to", percent(calibration.share_kept)],
    ...safety_factors.map(({ product, factor, days, fitted_shortfall, shortfall }) => [
      `${productName(product)}: safety factor`,
      number(factor, 2) +
        (days
          ? ` (${percent(shortfall, 1)} missing, and ${percent(fitted_shortfall, 1)} without it)`
          : " (not tried on past days)"),
    ]),
    ...safety_factors
      .filter(({ live_factor = 1 }) => live_factor < 1)
      .map(({ product, live_factor }) => [
        `${productName(product)}: of that, for what was lately missed live`,
        number(live_factor, 2),
      ]),
    ...price_errors
      .filter(({ error }) => error != null)
      .map(({ product, days, error, naive_error }) => [
        `${productName(product)} price: error over ${count(days, "day")}`,
        `${number(error, 2)} (a naive forecast: ${number(naive_error, 2)})`,
      ]),
    ...too_small_for.map(({ product, least_kw, more_cars }) => [
      `Too small for ${productName(product)}`,
      `Its ${kw(least_kw)} take about ${count(more_cars, "more car")}`,
    ]),
    worth != null && ["If every driver stated a true departure", `${money(worth, currency)} less`],
  ];
}
