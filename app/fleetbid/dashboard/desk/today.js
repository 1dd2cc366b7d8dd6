// One fleet at a glance, with what needs doing first.

import { productName } from "../forms/labels.js";
import { get, path } from "../lib/api.js";
import { loadPlotly } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { count, kw, kwh, money } from "../lib/format.js";
import {
  clock,
  dayAndClock,
  duration,
  localDay,
  longDay,
  shortDay,
  zoneName,
} from "../lib/time.js";
import { badge, card, facts, heading, table, tile, tiles, warnings } from "../lib/widgets.js";
import { gateTile } from "../views/bids.js";
import { energyChart, readDay } from "./power.js";
import { keepFresh, part } from "./refresh.js";
import { deskPage, linkTo, scopeBar } from "./scope.js";
import { siteTable } from "./sites.js";
import { taskRow } from "./tasks.js";

/** @import { Car, Column, Month, Today, TradingDay } from "./documents.js" */

const SITES = 6;
const MONTHS = new Intl.DateTimeFormat("en-GB", { month: "long", timeZone: "UTC" });

export const todayPage = deskPage(
  "today",
  (scope, signal) => {
    loadPlotly().catch(() => {}); // The chart reports it.
    const { fleet, market, timezone } = scope.today;
    const asked = { market, time: scope.values.time };
    const about = part("span");
    const [gate, bid, power, month] = Array.from({ length: 4 }, () => part("div.slot"));
    const [tasks, chart, days, sites, cars, data] = Array.from({ length: 6 }, () => part());
    fill(month.element, tile("Saved this month", "…", "Settling the days so far"));

    /** @param {Today} today */
    function draw(today) {
      const { time, dispatch } = today;
      const day = localDay(time, timezone);
      const next = today.days.at(-1);
      about.show(time, () => `${longDay(day)}, ${clock(time, timezone)} ${zoneName(timezone)}`);
      tasks.show(today.tasks, () => taskList(today));
      gate.show(next?.gate, () =>
        next ? gateTile({ gate: next.gate, timezone }, signal) : tile("Gate", "–", "No market yet"),
      );
      bid.show(next, () => bidTile(today));
      power.show([dispatch, today.awarded_kw], () => powerTile(today));
      days.show(today.days, () => dayTable(today));
      sites.show(today.sites, () => siteList(today));
      cars.show(dispatch, () => carsAtRisk(today));
      data.show([today.freshness, dispatch?.time, time], () => freshness(today));
      const moved = [day, dispatch?.time, today.freshness.meter, today.days[0]];
      chart.load(moved, "The day could not be read", async () =>
        energyChart(await readDay(today, day), today.currency),
      );
      month.load([day, today.freshness, today.tasks], "The month could not be settled", async () =>
        monthTile(market && (await get(path("fleets", fleet, "month"), asked)), today),
      );
    }

    draw(scope.today);
    const read = () => get(path("fleets", fleet, "today"), { ...asked, sites: SITES });
    return [
      heading("Today", about.element),
      scopeBar(scope),
      keepFresh(async () => draw(await read()), signal),
      tasks.element,
      tiles(gate.element, bid.element, power.element, month.element),
      h(
        "div.columns.wide-first",
        card(
          "Power",
          "What the cars and any site’s battery draw. Awards are net of any solar power.",
          chart.element,
        ),
        card("Bids and awards", null, days.element, h("h3", "The data reaches to"), data.element),
      ),
      h(
        "div.columns",
        card("Sites", "The fullest first.", sites.element),
        card("Cars and reserves", "As the last setpoints left them.", cars.element),
      ),
    ];
  },
  { sites: SITES },
);

/** @param {Today} today */
function taskList(today) {
  if (!today.tasks.length) return h("div.notice.good", h("strong", "Nothing needs you now."));
  const rows = today.tasks.map((task) => taskRow(task, today));
  return card("Needs attention", null, h("ul.tasks", rows));
}

/**
 * @param {TradingDay} day
 * @returns {[text: string, tone: string]}
 */
export function bidState({ bid_state, standing_order_at }) {
  if (bid_state === "none") return [standing_order_at ? "Scheduled" : "Not made", "plain"];
  if (bid_state === "succeeded") return ["Ready", "good"];
  return bid_state === "failed" ? ["Failed", "bad"] : ["Being made", "busy"];
}

/** @param {Today} today */
function bidTile({ days, timezone }) {
  const next = days.at(-1);
  if (!next) return tile("Bid", "–", "No market yet");
  const [text, tone] = bidState(next);
  const made = next.bid_at && `Orders of ${dayAndClock(next.bid_at, timezone)}`;
  const due = next.standing_order_at && `Due ${dayAndClock(next.standing_order_at, timezone)}`;
  return tile(`Bid for ${shortDay(next.day)}`, text, made || due || "No orders yet", tone);
}

/** @param {Today} today */
function powerTile({ dispatch, awarded_kw }) {
  const award = awarded_kw == null ? "No energy award" : `${kw(awarded_kw)} awarded`;
  if (!dispatch?.current) return tile("Dispatched now", "–", `${award}; no setpoints`);
  const sun = dispatch.solar_kw > 0 ? ` and ${kw(dispatch.solar_kw)} of sun` : "";
  const note = `${award}${sun}; ${count(dispatch.cars, "car")} plugged in`;
  return tile("Dispatched now", kw(dispatch.power_kw), note);
}

/**
 * @param {Month | null} month
 * @param {Today} today
 */
function monthTile(month, today) {
  if (!month) return tile("Saved this month", "–", "No market yet");
  const { first_day, days, bill, saving, currency, too_large } = month;
  const label = `Saved in ${MONTHS.format(Date.parse(first_day))}`;
  const settle = too_large && [". ", h("a", { href: linkTo("meter", today) }, "Settle to date")];
  if (month.out_of_date) return tile(label, "–", ["Out of date", settle], "warn");
  if (!days) return tile(label, "–", ["No day is settled yet", settle]);
  const what = `${bill < 0 ? "Income" : "Bill"} ${money(Math.abs(bill), currency)}`;
  const note = [`${what}, over ${count(days, "day")}`, settle];
  return tile(label, money(saving, currency), note, saving < 0 ? "bad" : "good");
}

/** @param {Today} today */
function dayTable(today) {
  if (!today.days.length) return h("p.muted", "The fleet trades in no market yet.");
  /** @type {(section: string, day: TradingDay, text: string, tone?: string) => HTMLElement} */
  const state = (section, { day }, text, tone) => {
    const label = `${shortDay(day)}, ${section}: ${text}`;
    const href = linkTo(section, today, { day });
    return h("a.bare", { href, "aria-label": label }, badge(text, tone));
  };
  const open = (/** @type {TradingDay} */ day) => Date.parse(day.gate) > Date.parse(today.time);
  /** @type {Column<TradingDay>[]} */
  const columns = [
    ["Delivery", (day) => shortDay(day.day), "short"],
    ["Bid", (day) => state("orders", day, ...bidState(day))],
    [
      "Awards",
      (day) =>
        day.awarded
          ? day.awards_missing.length
            ? state("awards", day, "In part", "warn")
            : state("awards", day, "In", "good")
          : state("awards", day, open(day) ? "Gate open" : "None"),
    ],
  ];
  return table("Days in hand", columns, today.days);
}

/** @param {Today} today */
function freshness({ freshness, timezone, time }) {
  /** @param {string | null} moment */
  const reach = (moment) => {
    if (!moment) return h("span.muted", "None stored");
    const behind = Date.parse(time) - Date.parse(moment);
    return behind >= 60_000 ? `${duration(behind)} ago` : dayAndClock(moment, timezone);
  };
  return facts([
    ["Day-ahead prices", reach(freshness.day_ahead_prices)],
    ["Real-time prices", reach(freshness.real_time_prices)],
    ["Sessions", reach(freshness.sessions)],
    ["Meter", reach(freshness.meter)],
  ]);
}

/** @param {Today} today */
function siteList(today) {
  const label = today.site_count ? `See ${count(today.site_count, "site")}` : "Add a site";
  return [
    today.sites.length ? siteTable(today) : h("p.muted", "The fleet has no sites and no limit."),
    h(today.site_count ? "a" : "a.writes", { href: linkTo("sites", today) }, label),
  ];
}

/** @param {Today} today */
function carsAtRisk(today) {
  const { dispatch, timezone } = today;
  const more = h(
    "a",
    { href: linkTo("setpoints", today, { day: localDay(today.time, timezone) }) },
    "See the setpoints",
  );
  if (!dispatch) return [h("p.muted", "No setpoints were asked for in the last day."), more];
  /** @type {Column<Car>[]} */
  const columns = [
    ["At risk", (car) => car.vehicle_id ?? "No id"],
    ["Leaves", (car) => car.expected_departure && clock(car.expected_departure, timezone), "short"],
    ["Short by", (car) => kwh(car.expected_shortfall_kwh), "number"],
  ];
  return [
    facts([
      ["Last setpoints", dayAndClock(dispatch.time, timezone)],
      ["Cars that may leave short", `${dispatch.cars_at_risk} of ${dispatch.cars}`],
      ...dispatch.reserves.map(({ product, held_kw, award_kw }) => [
        `${productName(product)} held`,
        `${kw(held_kw)} of ${kw(award_kw)}`,
      ]),
    ]),
    dispatch.cars_at_risk > 0 && table("Cars at risk", columns, dispatch.most_at_risk, 5),
    warnings(dispatch.warnings),
    more,
  ];
}
