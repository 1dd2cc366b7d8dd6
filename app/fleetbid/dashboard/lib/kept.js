// The fleet, market and day that this tab last worked on, so that the next page opens on them.

import { browserZone, localDay } from "./time.js";

const KEPT = "fleetbid-desk";
const date = () => localDay(Date.now(), browserZone);

/** @typedef {{fleet?: string, market?: string | null, day?: string | null}} Kept */

/**
 * A day is forgotten at midnight, so a tab that is left open does not stay behind.
 * @returns {Kept}
 */
export function kept() {
  const { on, ...scope } = JSON.parse(sessionStorage.getItem(KEPT) ?? "{}");
  return on === date() ? scope : { ...scope, day: undefined };
}

/**
 * What is undefined stays as it was, unless the fleet is another.
 * @param {Kept} scope
 */
export function keep(scope) {
  const before = kept();
  const same = !scope.fleet || scope.fleet === before.fleet;
  const given = Object.entries(scope).filter(([, value]) => value !== undefined);
  const now = { ...(same && before), ...Object.fromEntries(given), on: date() };
  sessionStorage.setItem(KEPT, JSON.stringify(now));
}

/** @param {string | undefined} fleet */
export const keptDay = (fleet) => (kept().fleet === fleet && kept().day) || undefined;
