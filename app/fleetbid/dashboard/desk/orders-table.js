// A bid's orders as an exchange's portal takes them: in MW and local time.

import { productName } from "../forms/labels.js";
import { download, get, path } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, words } from "../lib/format.js";
import { fileName } from "../lib/runs.js";
import { clock, momentNames, zoneName } from "../lib/time.js";
import { action, card, failure, labelled, select, table } from "../lib/widgets.js";

/** @import { Column } from "./documents.js" */

/**
 * @typedef {{id: string, request: object}} Bid
 *
 * @typedef {object} Order
 * @property {string} product
 * @property {string} start
 * @property {string} end
 * @property {"buy" | "sell"} side
 * @property {number} price
 * @property {number} quantity_mw
 */

/**
 * It fills itself once the orders have come.
 * @param {Bid} bid
 * @param {number} shown The rows before "Show more".
 */
export function ordersCard(bid, shown) {
  const body = h("div.stack", { "aria-busy": "true" });
  get(path("bids", bid.id, "curves"), { format: "blocks" })
    .then((answer) => fill(body, orders(bid, answer, shown)))
    .catch((error) => fill(body, failure("The orders could not be read", error.message)))
    .finally(() => body.removeAttribute("aria-busy"));
  const about =
    "A buy order clears at or below its price, and a sell order at or above it. Those that clear add up.";
  return card("Orders", about, body);
}

/**
 * @param {Bid} bid
 * @param {{blocks: Order[], timezone: string, currency: string}} answer
 * @param {number} shown
 */
function orders(bid, { blocks, timezone, currency }, shown) {
  if (!blocks.length)
    return h("p", "This bid buys and sells nothing at any price, so there is nothing to enter.");
  const columns = columnsFor(blocks, timezone, currency);
  const products = [...new Set(blocks.map((order) => order.product))];
  const [panel, outlet, said] = [h("div"), h("div"), h("small", { role: "status" })];
  const choices = [["", "All"], ...products.map((name) => [name, productName(name)])];
  const product = select(choices, "", draw);
  const chosen = () => blocks.filter((order) => !product.value || order.product === product.value);
  function draw() {
    fill(panel, table("Orders", columns, chosen(), shown));
    said.textContent = `${count(chosen().length, "order")}, in ${zoneName(timezone)}`;
  }
  async function copy() {
    const rows = chosen().map((order, place) => columns.map(([, cell]) => cell(order, place)));
    const text = [columns.map(([name]) => name), ...rows].map((row) => row.join("\t")).join("\n");
    try {
      await navigator.clipboard.writeText(text);
      said.textContent = `Copied ${count(rows.length, "order")}`;
    } catch {
      // Plain HTTP has no clipboard.
      const box = h("textarea", { rows: 6, readonly: true }, text);
      fill(outlet, labelled("The browser would not copy. Press Ctrl+C or ⌘C", box));
      box.focus();
      box.select();
    }
  }
  const save = () =>
    download(
      path("bids", bid.id, "curves"),
      { format: "orders", timezone },
      fileName(bid, "orders"),
    );
  draw();
  return [
    h(
      "div.toolbar",
      products.length > 1 && labelled("Show", product),
      action("button.reads", "Copy the table", outlet, "It could not be copied", copy),
      action("button.reads", "Download all orders", outlet, "The download failed", save),
    ),
    said,
    outlet,
    panel,
  ];
}

/**
 * Numbers have a point and no separators, whatever the browser's language: they are to be typed.
 * @param {Order[]} blocks
 * @param {string} zone
 * @param {string} currency
 * @returns {Column<Order>[]}
 */
function columnsFor(blocks, zone, currency) {
  const moments = [...new Set(blocks.flatMap((order) => [order.start, order.end]))];
  const local = new Map(moments.map((moment) => [moment, localName(moment, zone)]));
  /** @type {(field: "price" | "quantity_mw", least: number) => (order: Order) => string} */
  const exactly = (field, least) => {
    const decimals = (/** @type {Order} */ order) =>
      order[field].toFixed(9).replace(/0+$/, "").split(".")[1].length;
    const places = blocks.reduce((most, order) => Math.max(most, decimals(order)), least);
    return (order) => order[field].toFixed(places);
  };
  const reserves = blocks.some((order) => order.product !== "energy");
  return [
    ["From", (order) => local.get(order.start), "short"],
    ["To", (order) => local.get(order.end), "short"],
    ["Product", (order) => productName(order.product), "short"],
    ["Side", (order) => words(order.side)],
    ["Quantity (MW)", exactly("quantity_mw", 1), "number"],
    [
      `Price (${currency}/MWh${reserves ? `; reserves ${currency}/MW/h` : ""})`,
      exactly("price", 2),
      "number",
    ],
  ];
}

/**
 * The clock's time, with its offset if the clock shows that time twice. The twin may have no
 * order of its own, so it is looked for an hour to either side.
 * @param {string} moment
 * @param {string} zone
 */
export function localName(moment, zone) {
  const around = [0, -1, 1].map((hours) => Date.parse(moment) + hours * 3_600_000);
  return momentNames(around, zone, clock)[0];
}
