// What a trader must see before a bid's money: cars left short, and orders far from the load.

import { later } from "../desk/power.js";
import { productName } from "../forms/labels.js";
import { withRules } from "../forms/lots.js";
import { link } from "../lib/address.js";
import { listAll, path, put } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { kw, kwh, listed, most, percent, sum } from "../lib/format.js";
import { startRun } from "../lib/runs.js";
import { stepHours } from "../lib/time.js";
import { action } from "../lib/widgets.js";

/**
 * @typedef {object} Bid
 * @property {{fleet?: string, market: string}} request
 * @property {Result} result
 *
 * @typedef {object} Result
 * @property {string[]} times
 * @property {undefined} step_minutes
 * @property {number} unserved_kwh
 * @property {number[]} load_kw
 * @property {{product: string, award_kw: number[], held?: boolean}[]} products
 * @property {{product: string}[]} [too_small_for]
 */

// Our choices.
const [NOTABLE_KWH, GRAVE_SHARE] = [0.5, 0.01];
const [FAR_SHARE, COARSE_SHARE, FINE_KW] = [0.25, 0.1, 0.1];

/** @param {Result} result */
export const leavesShort = (result) => result.unserved_kwh >= NOTABLE_KWH;

/** @param {Bid} bid */
export const bidCautions = (bid) => [
  leavesShort(bid.result) && shortfall(bid),
  later(lots(bid), "The market’s lots could not be read"),
];

/** @param {Bid} bid */
function shortfall(bid) {
  const {
    request: { fleet, market },
    result,
  } = bid;
  const grave = result.unserved_kwh > GRAVE_SHARE * sum(result.load_kw) * stepHours(bid);
  return h(
    `div.notice.${grave ? "bad" : "warn"}`,
    { role: "alert" },
    h("strong", `Cars are expected to leave ${kwh(result.unserved_kwh)} short`),
    h(
      "p",
      "A limit is too low, a stay too short, or a tour too long for its battery. What they do not get is no saving.",
    ),
    h(
      "div.row",
      h("a.button", { href: link("data", { fleet, market }) }, "Change the fleet’s limit"),
      h("a.button", { href: link("sites", { fleet, market }) }, "See the sites’ limits"),
    ),
  );
}

/** @param {Bid} bid */
async function lots(bid) {
  const { load_kw, products, too_small_for = [] } = bid.result;
  const energy = products.find(({ product, held }) => product === "energy" && !held);
  const apart = sum(energy?.award_kw.map((won, step) => Math.abs(won - load_kw[step])) ?? []);
  const share = apart / sum(load_kw.map(Math.abs));
  if (!(share > FAR_SHARE) && !too_small_for.length) return null;
  const markets = await listAll("markets");
  const market = markets.find(
    (/** @type {{name: string}} */ { name }) => name === bid.request.market,
  );
  if (!market) return null;
  const [lot, peak] = [Math.max(market.quantity_tick_kw, market.min_quantity_kw), most(load_kw)];
  const far = share > FAR_SHARE && lot > COARSE_SHARE * peak;
  if (!far && !too_small_for.length) return null;
  const unsold = too_small_for.map(({ product }) => productName(product));
  const outlet = h("div");
  const remedy = () => bidInFineLots(bid, market);
  return h(
    "div.notice.warn",
    { role: "note" },
    h(
      "strong",
      far
        ? "The market’s lots keep the orders far from the load"
        : "The market’s lots are too large for this fleet",
    ),
    h(
      "p",
      far &&
        `The smallest order is ${kw(lot)}, and the fleet’s expected peak is ${kw(peak)}. The orders miss the expected load by ${kwh(apart * stepHours(bid))}, or ${percent(share)} of it, which is settled in real time. `,
      unsold.length > 0 && `The fleet cannot make one lot of ${listed(unsold)}. `,
      "If you trade through a party that pools your orders with others, use its lots.",
    ),
    h(
      "div.row",
      action(
        "button.all-fleets",
        "Bid again in fine lots",
        outlet,
        "It could not be started",
        remedy,
      ),
    ),
    outlet,
  );
}

/**
 * @param {Bid} bid
 * @param {{name: string, reserves: object[]}} market
 */
async function bidInFineLots({ request }, { name, ...rules }) {
  const effect = `The market ${name} gets lots of ${kw(FINE_KW)} and no smallest order, for energy and every reserve, and for every fleet in it. The exchange itself takes no such orders. You can set other lots under Add data.`;
  if (!(await confirmed("Change the market’s lots?", h("p", effect), "Change them and bid")))
    return;
  const fine = { quantity_tick_kw: FINE_KW, min_quantity_kw: 0 };
  await put(path("markets", name), withRules(rules, fine));
  await startRun("bids", request);
}
