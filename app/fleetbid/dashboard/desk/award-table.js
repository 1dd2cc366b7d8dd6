// A day's awards, an hour or less to a row, each of which can be corrected in its place.

import { productName } from "../forms/labels.js";
import { numberField } from "../forms/numbers.js";
import { get, path, post } from "../lib/api.js";
import { despite } from "../lib/ask.js";
import { fill, h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { action, card, chooser, table } from "../lib/widgets.js";
import { localName } from "./orders-table.js";
import { daySpan } from "./power.js";

/** @import { Column, Today } from "./documents.js" */

/**
 * @typedef {object} Award
 * @property {string} product
 * @property {string} start
 * @property {string} end
 * @property {number | null} quantity_kw Null in a time that has none.
 * @property {number | null} price
 * @property {string | null} [trade_id]
 */

const HOUR_MS = 3_600_000;
const KW_PER_MW = 1000;
const iso = (/** @type {number} */ moment) => new Date(moment).toISOString();

/**
 * The auctions' awards. Later trades add to them, and are not among them.
 * @param {Today} today
 * @param {string} day
 * @returns {Promise<Award[]>}
 */
export async function readAwards({ fleet, market, timezone }, day) {
  const [start, end] = daySpan(day, timezone).map(iso);
  const { awards } = await get(path("fleets", fleet, "awards"), { market, start, end });
  return awards.filter((/** @type {Award} */ award) => !award.trade_id);
}

/**
 * @param {Award[]} awards
 * @param {Today} today
 * @param {string} day
 * @param {(row: string) => void} onSaved It gets the name of the row's button.
 */
export function awardTable(awards, today, day, onSaved) {
  const products = [...new Set(["energy", ...awards.map((award) => award.product)])];
  const choice = { name: "product", label: "Product", options: products.map(productName) };
  const outlet = h("div");
  const { fields, panel } = chooser([choice], (/** @type {number} */ place) => {
    const product = products[place];
    const rows = cutByHour(product, awards, daySpan(day, today.timezone));
    const cells = rows.map((award) => editable(award, today, outlet, onSaved));
    const unit = product === "energy" ? "MWh" : "MW/h";
    /** @type {Column<Award>[]} */
    const columns = [
      ["From", ({ start }) => localName(start, today.timezone), "short"],
      ["To", ({ end }) => localName(end, today.timezone), "short"],
      ["Quantity (MW)", (_, row) => cells[row].quantity, "number"],
      [`Price (${today.currency}/${unit})`, (_, row) => cells[row].price, "number"],
      ["", (_, row) => cells[row].buttons, "number"],
    ];
    return h("div.tall", table("Awards", columns, rows, rows.length));
  });
  const about = "An award with no price of its own is settled at the market’s.";
  return card("Awards", about, products.length > 1 && fields, outlet, panel);
}

/**
 * @param {string} product
 * @param {Award[]} awards
 * @param {number[]} span
 * @returns {Award[]}
 */
function cutByHour(product, awards, [first, last]) {
  const own = awards.filter((award) => award.product === product);
  const edges = new Set(own.flatMap(({ start, end }) => [Date.parse(start), Date.parse(end)]));
  for (let hour = first; hour < last; hour += HOUR_MS) edges.add(hour);
  const starts = [...edges].filter((edge) => edge >= first && edge < last).sort((a, b) => a - b);
  return starts.map((start, place) => {
    const over = own.find(
      (each) => Date.parse(each.start) <= start && start < Date.parse(each.end),
    );
    const { quantity_kw = null, price = null } = over ?? {};
    return { product, start: iso(start), end: iso(starts[place + 1] ?? last), quantity_kw, price };
  });
}

/**
 * @param {Award} award
 * @param {Today} today
 * @param {HTMLElement} outlet
 * @param {(row: string) => void} onSaved
 */
function editable(award, { fleet, market, timezone }, outlet, onSaved) {
  const [quantity, price, buttons] = [h("span"), h("span"), h("div.row.writes")];
  const mw = award.quantity_kw == null ? null : +(award.quantity_kw / KW_PER_MW).toPrecision(12);
  const name = `Edit ${localName(award.start, timezone)}`;
  const opener = h("button.quiet", { type: "button", "aria-label": name, onclick: edit }, "Edit");
  function show() {
    fill(quantity, mw == null ? h("span.muted", "None") : number(mw, 4));
    fill(
      price,
      award.price == null ? mw != null && h("span.muted", "Market’s") : number(award.price, 2),
    );
    fill(buttons, opener);
  }
  function edit() {
    const amount = numberField(mw, { "aria-label": "Quantity (MW)" });
    const own = numberField(award.price, { "aria-label": "Price", placeholder: "Market’s" });
    const save = action("button.primary", "Save", outlet, "The award was not changed", async () => {
      const typed = amount.read();
      if (typed == null) throw new Error("Give a quantity: 0 if nothing was won.");
      const quantity_kw = +(typed * KW_PER_MW).toPrecision(12);
      const body = { market, awards: [{ ...award, quantity_kw, price: own.read() ?? null }] };
      const address = path("fleets", fleet, "awards");
      if (!(await despite((await post(`${address}?dry_run=true`, body)).questions))) return;
      await post(address, body);
      onSaved(name);
    });
    function cancel() {
      fill(outlet);
      show();
      opener.focus();
    }
    for (const { element } of [amount, own])
      element.addEventListener("keydown", ({ key }) => {
        if (key === "Enter") save.click();
        if (key === "Escape") cancel();
      });
    fill(quantity, amount.element);
    fill(price, own.element);
    fill(buttons, save, h("button.quiet", { type: "button", onclick: cancel }, "Cancel"));
    amount.element.select();
  }
  show();
  return { quantity, price, buttons };
}
