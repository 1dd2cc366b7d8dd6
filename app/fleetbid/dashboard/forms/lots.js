// A market's lots. Those that are set for the market hold for its reserves too.

export const LOTS = ["quantity_tick_kw", "min_quantity_kw"];

/**
 * @param {{reserves?: object[]}} rules
 * @param {Record<string, unknown>} given Rules that take the place of those.
 */
export function withRules(rules, given) {
  const unset = Object.fromEntries(LOTS.filter((lot) => lot in given).map((lot) => [lot, null]));
  return { ...rules, reserves: rules.reserves?.map((row) => ({ ...row, ...unset })), ...given };
}
