// A day's trades, which add to the auction's awards.

import { productName } from "../forms/labels.js";
import { get, path, post } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { action, card, table } from "../lib/widgets.js";
import { localName } from "./orders-table.js";
import { daySpan } from "./power.js";

/** @import { Column, Today } from "./documents.js" */

/**
 * @typedef {object} Trade
 * @property {string} product
 * @property {string} start
 * @property {string} end
 * @property {number} quantity_kw
 * @property {number | null} price
 * @property {string | null} trade_id
 * @property {string | null} venue
 */

const KW_PER_MW = 1000;

/**
 * @param {Today} today
 * @param {string} day
 * @param {() => void} onCancelled
 */
export async function tradesCard({ fleet, market, timezone, currency }, day, onCancelled) {
  const [start, end] = daySpan(day, timezone).map((moment) => new Date(moment).toISOString());
  const address = path("fleets", fleet, "awards");
  /** @type {{awards: Trade[]}} */
  const { awards } = await get(address, { market, start, end });
  const trades = awards.filter((award) => award.trade_id);
  if (!trades.length) return null;
  const reserves = trades.some(({ product }) => product !== "energy") ? " or MW/h" : "";
  const outlet = h("div");
  const cancel = (/** @type {Trade} */ trade) =>
    action("button.quiet", "Cancel trade", outlet, "The trade was not cancelled", async () => {
      await post(address, { market, awards: [{ ...trade, quantity_kw: 0 }] });
      onCancelled();
    });
  const side = (/** @type {Trade} */ { product, quantity_kw }) =>
    product === "energy" && quantity_kw > 0 ? "Bought" : "Sold";
  /** @type {Column<Trade>[]} */
  const columns = [
    ["From", (trade) => localName(trade.start, timezone), "short"],
    ["To", (trade) => localName(trade.end, timezone), "short"],
    ["Product", ({ product }) => productName(product), "short"],
    ["Side", side, "short"],
    ["Quantity (MW)", (trade) => number(Math.abs(trade.quantity_kw) / KW_PER_MW, 4), "number"],
    [
      `Price (${currency}/MWh${reserves})`,
      ({ price }) => (price == null ? "Market’s" : number(price, 2)),
      "number",
    ],
    ["Venue", ({ venue }) => venue ?? "Intraday", "short"],
    ["Id", ({ trade_id }) => trade_id],
    ["", cancel, "number"],
  ];
  const about = "They add to the awards. One that is cancelled can be brought back under Uploads.";
  return card("Trades", about, outlet, table("Trades", columns, trades));
}
