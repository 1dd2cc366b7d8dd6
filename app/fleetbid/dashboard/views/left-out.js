// The days that a settlement or a backtest had to leave out.

import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { inWords } from "../lib/messages.js";
import { shortDay } from "../lib/time.js";
import { table } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */
/** @typedef {{day: string, reason: string}} LeftOut */

/** @param {{left_out: LeftOut[], days: unknown[]}} result */
export function daysLeftOut({ left_out, days }) {
  if (!left_out.length) return null;
  /** @type {Column<LeftOut>[]} */
  const columns = [
    ["Day", ({ day }) => shortDay(day), "short"],
    ["Why", ({ reason }) => inWords(reason)],
  ];
  const asked = count(left_out.length + days.length, "day");
  return h(
    "div.notice.warn",
    h("strong", `${left_out.length} of the ${asked} left out, and counted in no figure`),
    table("Days left out", columns, left_out, 3),
  );
}
