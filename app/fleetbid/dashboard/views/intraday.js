// Orders after the auction, what they do to the position, and booking those that were filled.

import { drawn, shaded } from "../desk/power.js";
import { numberField } from "../forms/numbers.js";
import { path, post } from "../lib/api.js";
import { despite } from "../lib/ask.js";
import { axis, timeChart } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { count, kwh, money, number } from "../lib/format.js";
import { clock, dayAndClock } from "../lib/time.js";
import { action, card, done, table, tile, tiles } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {{start: string, end: string, quantity_kw: number, price: number}} Order
 *
 * @typedef {object} Result
 * @property {string} time
 * @property {string} timezone
 * @property {string} currency
 * @property {"dispatch" | "sessions"} source
 * @property {Order[]} orders
 * @property {number} gain
 * @property {number} income
 * @property {number} gap_kwh
 * @property {number} gap_left_kwh
 * @property {string[]} times
 * @property {(number | null)[]} position_kw
 * @property {number[]} traded_kw
 * @property {number[]} power_kw
 *
 * @typedef {{id: string, request: {fleet: string, market: string}, result: Result}} Run
 */

const KW_PER_MW = 1000;

export default {
  kind: "intraday",
  title: "Intraday",
  noun: "set of intraday orders",
  about:
    "What to buy and sell after the auction, so that the fleet can still deliver all it holds.",
  needs: "the fleet’s awards, and quotes or the market’s intraday prices",
  ask: ["fleet", "market", "time", "quotes", "min_gain_per_mwh"],
  draw: (/** @type {Run} */ run) => [
    figures(run.result),
    card("Orders", "They belong together. If only some are filled, run it again.", orders(run)),
    card("Position", "What the fleet is to draw.", position(run.result)),
  ],
};

/** @param {Result} result */
function figures({ gain, income, currency, gap_kwh, gap_left_kwh, source, time, timezone }) {
  const known = source === "dispatch" ? "By the last setpoints" : "By the stored sessions";
  return tiles(
    tile("Expected gain", money(gain, currency), "With imbalance avoided, less wear and grid fees"),
    tile("From the orders", money(income, currency), "Sales less purchases"),
    tile("Gap left", kwh(gap_left_kwh), `${kwh(gap_kwh)} without them`),
    tile("As of", dayAndClock(time, timezone), known),
  );
}

/** @param {Run} run */
function orders({ id, request: { fleet, market }, result }) {
  const { orders: rows, timezone, currency } = result;
  if (!rows.length) return h("p", "No order gains anything, or closes a gap.");
  const mw = (/** @type {Order} */ order) =>
    +(Math.abs(order.quantity_kw) / KW_PER_MW).toPrecision(12);
  const fields = rows.map((order) => ({
    size: numberField(mw(order), { "aria-label": "Filled (MW)" }),
    price: numberField(order.price, { "aria-label": "Filled at" }),
  }));
  /** @type {Column<Order>[]} */
  const columns = [
    ["From", ({ start }) => dayAndClock(start, timezone), "short"],
    ["To", ({ end }) => clock(end, timezone), "short"],
    ["Side", (order) => (order.quantity_kw > 0 ? "Buy" : "Sell"), "short"],
    ["Quantity (MW)", (order) => number(mw(order), 4), "number"],
    [`Limit (${currency}/MWh)`, (order) => number(order.price, 2), "number"],
    ["Filled (MW)", (_, row) => fields[row].size.element, "number"],
    ["Filled at", (_, row) => fields[row].price.element, "number"],
  ];
  const outlet = h("div");
  async function book() {
    const awards = rows.map(({ start, end, quantity_kw }, row) => {
      const [size, price] = [fields[row].size.read(), fields[row].price.read()];
      if (size == null || size < 0 || price == null)
        throw new Error("Give each order its price and what was filled: 0 if nothing was.");
      const filled = Math.sign(quantity_kw) * +(size * KW_PER_MW).toPrecision(12);
      return {
        product: "energy",
        start,
        end,
        quantity_kw: filled,
        price,
        trade_id: `${id}/${row}`,
      };
    });
    const overfilled = rows.flatMap((order, row) => {
      const size = fields[row].size.read() ?? 0;
      const when = dayAndClock(order.start, timezone);
      return size > mw(order) ? `${when}: ${size} MW filled, of an order for ${mw(order)} MW.` : [];
    });
    if (!(await despite(overfilled))) return;
    await post(path("fleets", fleet, "awards"), { market, awards });
    const booked = count(awards.filter((award) => award.quantity_kw).length, "trade");
    fill(outlet, done(`${booked} booked`, h("p", "Booking these again replaces them.")));
  }
  return [
    h("div.tall", table("Orders", columns, rows, rows.length)),
    outlet,
    h(
      "div.row",
      action("button.primary", "Book as filled", outlet, "Nothing was booked", book),
      h("small", "Not if you upload the exchange’s list of trades, which would count them twice."),
    ),
  ];
}

/** @param {Result} result */
function position(result) {
  const after = result.position_kw.map((kw, step) =>
    kw == null ? null : kw + result.traded_kw[step],
  );
  const traces = [
    shaded("Held now", result.position_kw, "grey"),
    drawn("With the orders", after, "blue"),
    drawn("Planned load", result.power_kw, "teal", { width: 1.5, dash: "dash" }),
  ];
  const layout = { height: 300, onPick: undefined, yaxis: axis("Power (kW)") };
  return timeChart("The position before and after the orders", result, traces, layout);
}
