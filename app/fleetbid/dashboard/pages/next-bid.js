// When a fleet's next bid is made: by a standing order, or only when somebody asks for it.

import { later } from "../desk/power.js";
import { numberField } from "../forms/numbers.js";
import { get, listAll, path, put, remove } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { forAllFleets } from "../lib/rights.js";
import { dayAndClock, shortDay, zoneName } from "../lib/time.js";
import { action, form, labelled } from "../lib/widgets.js";

/** @import { Today } from "../desk/documents.js" */
/** @typedef {EventTarget & {stored: () => {name: string} | undefined}} Owner */
/** @typedef {{name: string, fleet: string, market: string, next_day: string, next_at: string}} Order */

const USUAL_MINUTES = 60;

/**
 * @param {Owner} fleet
 * @param {Owner} market
 */
export function nextBid(fleet, market) {
  const element = h("div.stack");
  function draw() {
    const [own, where] = [fleet, market].map((owner) => owner.stored()?.name);
    const told = own && where ? account(own, where, draw) : Promise.resolve("");
    fill(element, later(told, "The next gate could not be read"));
  }
  for (const owner of [fleet, market]) owner.addEventListener("change", draw);
  draw();
  return { element, draw };
}

/**
 * @param {string} fleet
 * @param {string} market
 * @param {() => void} redraw
 */
async function account(fleet, market, redraw) {
  /** @type {[Today, Order[]]} */
  const [{ days, timezone }, orders] = await Promise.all([
    get(path("fleets", fleet, "today"), { market, sites: 0 }),
    listAll("standing-orders"),
  ]);
  const next = days[days.length - 1];
  const when = (/** @type {string} */ time) =>
    `${dayAndClock(time, timezone)}, ${zoneName(timezone)}`;
  const gate = `The next gate, for ${shortDay(next.day)}, closes ${when(next.gate)}. `;
  const order = orders.find((each) => each.fleet === fleet && each.market === market);
  const outlet = h("div");
  if (order) {
    const stop = () => remove(path("standing-orders", order.name)).then(redraw);
    const due = `A standing order bids for ${shortDay(order.next_day)} on ${when(order.next_at)}, if the service is running. You still enter its orders at the exchange.`;
    const button = action("button", "Stop bidding daily", outlet, "It was not stopped", stop);
    return [h("p", gate, due), h("div.row", button), outlet];
  }
  const minutes = numberField(USUAL_MINUTES, { required: true, inputmode: "numeric" });
  async function place() {
    let name = `${fleet}-${market}`.slice(0, 190);
    while (orders.some((each) => each.name === name)) name += "+";
    await put(path("standing-orders", name), {
      fleet,
      market,
      minutes_before_gate: minutes.read(),
    });
    redraw();
  }
  const field = h("div.fields", labelled("Minutes before the gate", minutes.element));
  return [
    h("p", gate, h("strong", "No bid is made unless you ask for it.")),
    forAllFleets(
      h(
        "details",
        h("summary", "Bid every day by itself"),
        form("Place a standing order", "It was not placed", place, field),
      ),
    ),
  ];
}
