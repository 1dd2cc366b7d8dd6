// One day's awards: entering them, and how the energy and each reserve were delivered.

import { productName } from "../forms/labels.js";
import { get, path } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { kwh, percent, sum } from "../lib/format.js";
import { writes } from "../lib/rights.js";
import { localDay, longDay } from "../lib/time.js";
import { card, heading, tile, tiles } from "../lib/widgets.js";
import { shortfallTone } from "../views/reserve-flag.js";
import { awardTable, readAwards } from "./award-table.js";
import { fleetUploader } from "./files.js";
import { energyChart, later, readDay, reserveChart } from "./power.js";
import { deskPage, linkTo, noMarket, scopeBar } from "./scope.js";
import { clearButton } from "./tasks.js";
import { tradesCard } from "./trades.js";

/** @import { Today } from "./documents.js" */
/** @import { Day } from "./power.js" */

const TITLE = "Awards and reserves";
const STEP_HOURS = 0.25;

export const awardsPage = deskPage("awards", async (scope) => {
  const { today } = scope;
  const { fleet, market } = today;
  if (!market) return [heading(TITLE, fleet), scopeBar(scope), noMarket(today)];
  const day = scope.day ?? localDay(today.time, today.timezone);
  const [shown, list] = [h("div.stack"), h("div.stack")];
  /** @param {string} [row] The one that was edited, which keeps the focus. */
  async function draw(row) {
    const [series, awards, trades] = await Promise.all([
      readDay(today, day),
      readAwards(today, day),
      tradesCard(today, day, () => redraw(undefined)),
    ]);
    fill(shown, delivery(series, today));
    fill(list, awardTable(awards, today, day, redraw), trades);
    if (row) list.querySelector(`[aria-label="${row}"]`)?.focus();
    return series;
  }
  const trouble = h("div");
  const redraw = (/** @type {string | undefined} */ row) =>
    later(
      draw(row).then(() => null),
      "The day could not be read",
      trouble,
    );
  const query = { market, keep_prices: true };
  const [series, bids, upload] = await Promise.all([
    draw(),
    get(path("bids"), { fleet, market, day, status: "succeeded", limit: 1 }),
    fleetUploader(today, "awards", "awards", { query, onStored: () => redraw(undefined) }),
  ]);
  const awarded = series.of("awarded_kw") || series.reserves.length > 0;
  const entry = card(
    awarded ? "Change the awards" : "Enter the awards",
    "Later awards replace what they cover. One with no price keeps the price that it had. An exchange’s list of trades adds to them.",
    clearing(today, day, bids.items[0]?.id, series),
    upload,
  );
  return [
    heading(
      TITLE,
      longDay(day),
      h("a.button", { href: linkTo("setpoints", today, { day }) }, "See the setpoints"),
    ),
    scopeBar(scope, day),
    trouble,
    awarded ? [shown, list, writes(entry)] : [writes(entry), shown, list],
  ];
});

/**
 * @param {Today} today
 * @param {string} day
 * @param {string | undefined} bid
 * @param {Day} series
 */
function clearing(today, day, bid, series) {
  if (!bid)
    return h(
      "p",
      "This day has no bid to clear, so the awards come from a file, or are typed in below.",
    );
  if (!series.of("da_price")?.every((price) => price != null))
    return h(
      "p",
      "Drop in the exchange’s results. Or ",
      h("a", { href: linkTo("data", today) }, "add the day’s prices"),
      ", and the bid can be cleared at them.",
    );
  const outlet = h("div");
  const why = "If the orders went in unchanged, the stored prices tell what they won.";
  return [h("div.row", clearButton(today, day, bid, outlet), why), outlet];
}

/**
 * @param {Day} day
 * @param {Today} today
 */
function delivery(day, { currency }) {
  const bought = day.of("awarded_kw");
  if (!bought && !day.reserves.length) return [card("Energy", null, energyChart(day, currency))];
  const total = (/** @type {string} */ name) => kwh(sum(day.of(name) ?? []) * STEP_HOURS);
  const known = (/** @type {string} */ name) =>
    `Over ${(day.of(name) ?? []).filter((kw) => kw != null).length * STEP_HOURS} hours`;
  const bySites = day.of("sites_metered_kw");
  /** @type {(label: string, name: string, more?: unknown) => HTMLElement} */
  const energy = (label, name, more) =>
    day.of(name)
      ? tile(label, total(name), [known(name), more])
      : tile(label, "–", "None for this day");
  return [
    tiles(
      energy("Energy awarded", "awarded_kw"),
      energy("Dispatched", "dispatched_kw"),
      energy(
        "Metered",
        "metered_kw",
        bySites &&
          `. The whole fleet’s meter counts; its sites’ add up to ${total("sites_metered_kw")}`,
      ),
      day.reserves.map((product) => reserveTile(day, product)),
    ),
    card("Energy", null, energyChart(day, currency)),
    ...day.reserves.map((product) =>
      card(
        productName(product),
        "Held is the room that the setpoints kept.",
        reserveChart(day, product),
      ),
    ),
  ];
}

/**
 * @param {Day} day
 * @param {string} product
 */
function reserveTile(day, product) {
  const [awarded, held] = ["awarded", "held"].map((name) => day.of(`${product}_${name}_kw`) ?? []);
  const label = `${productName(product)} held`;
  const due = sum(awarded.filter((_, step) => held[step] != null));
  if (!due) return tile(label, "–", "No setpoints while it was sold");
  const share = sum(held.map((kw, step) => Math.min(kw ?? 0, awarded[step] ?? 0))) / due;
  return tile(
    label,
    percent(share, 1),
    "Of its awards, while dispatched",
    shortfallTone(1 - share),
  );
}
