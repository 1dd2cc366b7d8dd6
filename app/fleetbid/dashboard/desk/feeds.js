// Prices that come by themselves: where each market gets them, and whether they are coming.

import { numberField } from "../forms/numbers.js";
import { link, query } from "../lib/address.js";
import { ApiError, listAll, path, put, remove } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { fill, h } from "../lib/dom.js";
import { count, listed } from "../lib/format.js";
import { forAllFleets, writes } from "../lib/rights.js";
import { dayAndClock, daysInWords } from "../lib/time.js";
import {
  action,
  badge,
  card,
  empty,
  facts,
  form,
  heading,
  labelled,
  select,
  warnings,
} from "../lib/widgets.js";
import { keepFresh, part } from "./refresh.js";

/** @import { Values } from "./documents.js" */

/**
 * @typedef {{source: string, area: string, history_days: number}} Settings
 * @typedef {{name: string, timezone: string}} Market
 *
 * @typedef {object} State
 * @property {string} market
 * @property {keyof typeof STATUSES} status
 * @property {string | null} last_success_at
 * @property {string | null} last_error
 * @property {string | null} last_error_at
 * @property {string} next_try_at
 * @property {string | null} prices_until
 * @property {string[]} late_days
 * @property {number} missing_days
 * @property {string[]} warnings
 *
 * @typedef {object} Source
 * @property {string} source
 * @property {string} title
 * @property {string[]} areas
 * @property {string[]} currencies
 * @property {string[]} settings
 */

const STATUSES = {
  waiting: { name: "Waiting for its first prices", tone: "busy" },
  ok: { name: "Working", tone: "good" },
  late: { name: "Late", tone: "warn" },
  failing: { name: "Failing", tone: "bad" },
};
const CONFLICT = 409;

/**
 * @param {Values} values
 * @param {AbortSignal} signal
 */
export async function feedsPage(values, signal) {
  const title = heading("Price feeds", "Each market’s missing prices, fetched as they come out.");
  /** @type {[Market[], Source[]]} */
  const [markets, sources] = await Promise.all([listAll("markets"), listAll("feed-sources")]);
  if (!markets.length) {
    const add = h("a.button.primary", { href: link("data") }, "Add a market");
    return [title, empty("No market yet", "A feed fills in the prices of a market.", add)];
  }
  const list = part();
  async function refresh() {
    /** @type {(Settings & State)[]} */
    const feeds = await listAll("feeds");
    list.show(feeds, () => feeds.map((feed) => feedCard(feed, markets, sources, refresh)));
  }
  await refresh();
  const adding = forAllFleets(writes(newFeed(markets, sources, values.market, refresh)));
  return [title, keepFresh(refresh, signal), list.element, adding];
}

/**
 * @param {Settings & State} feed
 * @param {Market[]} markets
 * @param {Source[]} sources
 * @param {() => Promise<void>} refresh
 */
function feedCard(feed, markets, sources, refresh) {
  const { market, source, area, history_days } = feed;
  const zone = markets.find(({ name }) => name === market)?.timezone ?? "UTC";
  const from = sources.find((each) => each.source === source)?.title;
  const when = (/** @type {string | null} */ time) => time && dayAndClock(time, zone);
  const address = path("markets", market, "feed");
  const again = () => put(address, { source, area, history_days }).then(refresh);
  const stop = async () =>
    (await confirmed(
      `Stop fetching prices for ${market}?`,
      h("p", "Those that it has stay."),
      "Stop it",
    )) && remove(address).then(refresh);
  const { name, tone } = STATUSES[feed.status];
  const outlet = h("div");
  return card(
    market,
    `${area} from ${from}. Times are those of ${zone}.`,
    h("div.row", badge(name, tone)),
    warnings(feed.warnings, zone),
    facts([
      ["Day-ahead prices until", when(feed.prices_until) ?? "None yet"],
      feed.late_days.length > 0 && ["Late", daysInWords(feed.late_days)],
      feed.missing_days > 0 && ["Missing up to today", count(feed.missing_days, "day")],
      ["Last answer", when(feed.last_success_at) ?? "None yet"],
      ["Next try", when(feed.next_try_at)],
    ]),
    feed.last_error && h("p.muted", `Last fault, ${when(feed.last_error_at)}: ${feed.last_error}`),
    outlet,
    h(
      "div.row.all-fleets",
      action("button", "Try now", outlet, "It was not asked for", again),
      h("a.button", { href: link("data", { market }) }, "Upload prices"),
      action("button.quiet", "Stop", outlet, "It was not stopped", stop),
    ),
  );
}

/**
 * @param {Market[]} markets
 * @param {Source[]} sources
 * @param {string | undefined} chosen
 * @param {() => Promise<void>} refresh
 */
function newFeed(markets, sources, chosen, refresh) {
  const market = select(
    markets.map(({ name }) => name),
    chosen,
  );
  const [areas, needs] = [h("datalist", { id: "feed-areas" }), h("p.muted")];
  const area = h("input", { required: true, list: areas.id, autocomplete: "off" });
  const days = numberField(91, { required: true, inputmode: "numeric" });
  /** @param {string} name */
  function describe(name) {
    const source = sources.find((each) => each.source === name) ?? sources[0];
    fill(
      areas,
      source.areas.map((value) => h("option", { value })),
    );
    const key = source.settings.length
      ? `The operator must set ${listed(source.settings)}.`
      : "It needs no key.";
    fill(needs, `${source.title} gives prices in ${listed(source.currencies)}. ${key}`);
  }
  const keyless = sources.find((each) => !each.settings.length)?.source;
  const source = select(
    sources.map((each) => [each.source, each.title]),
    keyless,
    describe,
  );
  describe(source.value);
  async function save() {
    const address = path("markets", market.value, "feed");
    const settings = { source: source.value, area: area.value, history_days: days.read() };
    try {
      await put(address, settings);
    } catch (error) {
      if (!(error instanceof ApiError && Reflect.get(error, "status") === CONFLICT)) throw error;
      const why = h("p", `${market.value} has prices that were fetched for another area.`);
      if (!(await confirmed("Withdraw the old prices?", why, "Withdraw them"))) return;
      await put(address + query({ withdraw: true }), settings);
    }
    await refresh();
  }
  const fields = h(
    "div.fields",
    labelled("Market", market, "A feed that it has is changed."),
    labelled("Source", source),
    labelled("Area", area, "The bidding zone, node or settlement point."),
    labelled("Days of history", days.element, "Bids forecast from the last 91."),
  );
  return card(
    "Add a feed",
    null,
    form("Save the feed", "It was not saved", save, fields, areas, needs),
  );
}
