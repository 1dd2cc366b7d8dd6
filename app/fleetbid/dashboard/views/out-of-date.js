// Says so when the data under a settlement has changed, and offers to settle again.

import { get, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { listed } from "../lib/format.js";
import { startRun } from "../lib/runs.js";
import { daysInWords } from "../lib/time.js";
import { action } from "../lib/widgets.js";

/** @import { Settlement } from "./settlements.js" */

/** @type {Record<string, string>} */
const INPUTS = {
  meter: "meter readings",
  solar: "solar readings",
  load: "buildings’ readings",
  signal: "signal samples",
  frequency: "frequency samples",
};

/**
 * @param {Settlement} run
 * @param {Record<string, string>} [values] For the address of the new settlement.
 */
export function outOfDate({ id, changed_since = [] }, values) {
  if (!changed_since.length) return null;
  const outlet = h("div");
  const changes = changed_since.map(({ what, days }) =>
    what === "settings"
      ? "the settings of the fleet, its sites or the market"
      : `the ${INPUTS[what] ?? what} of ${daysInWords(days)}`,
  );
  return h(
    "div.notice.bad",
    { role: "alert" },
    h("strong", "Out of date"),
    h("p", `Since these figures were worked out, ${listed(changes)} have changed.`),
    h("div.row", settleAgainButton(id, outlet, values)),
    outlet,
  );
}

/**
 * @param {string} id
 * @param {HTMLElement} outlet
 * @param {Record<string, string>} [values]
 */
export function settleAgainButton(id, outlet, values) {
  return action("button.primary", "Settle again", outlet, "It could not be started", async () =>
    startRun("settlements", (await get(path("runs", id))).request, values),
  );
}
