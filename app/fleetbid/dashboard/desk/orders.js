// What to enter at the exchange for one day.

import { productName } from "../forms/labels.js";
import { get, isUnderWay, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { listed } from "../lib/format.js";
import { runLink } from "../lib/runs.js";
import { ago, longDay } from "../lib/time.js";
import { empty, heading, warnings } from "../lib/widgets.js";
import { bidFigures } from "../views/bids.js";
import { ordersCard } from "./orders-table.js";
import { deskPage, linkTo, noMarket, scopeBar } from "./scope.js";
import { bidButton } from "./tasks.js";

const ROWS = 200;

export const ordersPage = deskPage("orders", async (scope, signal) => {
  const { today } = scope;
  const { fleet, market, days } = today;
  if (!market) return [heading("Orders", fleet), scopeBar(scope), noMarket(today)];
  // Once a gate has closed, its orders are of more use than a day that nobody has bid for yet.
  const usual = days.findLast((each) => each.bid_state !== "none") ?? days[days.length - 1];
  const day = scope.day ?? usual.day;
  /** @type {{items: {id: string, kind: string, status: string}[]}} */
  const { items } = await get(path("bids"), { fleet, market, day, limit: 50 });
  const newest = items.find((run) => run.status !== "cancelled");
  const good = items.find((run) => run.status === "succeeded");
  const other = newest &&
    newest !== good && [
      `The newest bid for this day ${isUnderWay(newest) ? "is still being made" : "failed"}. `,
      h("a", { href: runLink(newest) }, "See it"),
      ". ",
    ];
  if (!good) {
    const outlet = h("div");
    const advice =
      other || "A bid is made from the stored sessions and the prices published by the gate.";
    const make = !(newest && isUnderWay(newest)) && bidButton(today, day, outlet);
    return [
      heading("Orders", longDay(day)),
      scopeBar(scope, day),
      empty("No orders for this day yet", advice, make),
      outlet,
    ];
  }
  const [run, { gates }] = await Promise.all([
    get(path("bids", good.id)),
    get(path("fleets", fleet, "curves"), { market, day }),
  ]);
  /** @type {{bid: string, products: string[]}[]} */
  const elsewhere = gates.filter((/** @type {{bid: string}} */ gate) => gate.bid !== run.id);
  return [
    heading(
      "Orders",
      `${longDay(day)}. From the bid made ${ago(run.finished_at)}.`,
      h("a.button", { href: runLink(run) }, "See the bid"),
      h("a.button.writes", { href: linkTo("awards", today, { day }) }, "Enter the awards"),
    ),
    scopeBar(scope, day),
    other && h("div.notice.warn", other, "These orders are from an earlier one."),
    elsewhere.map(({ bid, products }) =>
      h(
        "div.notice",
        `The orders for ${listed(products.map(productName))} are those of `,
        h("a", { href: runLink({ kind: "bids", id: bid }) }, "the bid at another gate"),
        ".",
      ),
    ),
    bidFigures(run, signal),
    warnings(run.warnings),
    ordersCard(run, ROWS),
  ];
});
