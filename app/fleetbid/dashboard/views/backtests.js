// Bids for past days, settled on what really happened.

import { axis, bars, chart, line, reference } from "../lib/charts.js";
import { h } from "../lib/dom.js";
import { count, kwh, money, percent, running } from "../lib/format.js";
import { addDays, shortDay } from "../lib/time.js";
import { card, table, tile, tiles } from "../lib/widgets.js";
import { effectsCard } from "./backtest-effects.js";
import { costParts } from "./costs.js";
import { daysLeftOut } from "./left-out.js";
import { siteFigures } from "./site-figures.js";
import { venueFigures } from "./venues.js";
import { shortfallFlag, shortfallTone } from "./reserve-flag.js";

export default {
  kind: "backtests",
  title: "Backtest",
  noun: "backtest",
  about: "What the bids would have settled at, on days that they had not seen.",
  needs: "a fleet’s past sessions and a market’s prices for those days",
  ask: ["fleet", "market", "first_day", "last_day", "dispatch"],
  suggest: (tomorrow) => ({ first_day: addDays(tomorrow, -9), last_day: addDays(tomorrow, -3) }),
  draw: ({ result }) => [
    [
      daysLeftOut(result),
      figures(result),
      shortfallFlag(result, "To sell less, lower “Most reserve to leave undelivered” in the bid."),
    ],
    card(
      "Running saving",
      "Against charging on arrival. Foresight knows the cars and the prices in advance.",
      savings(result),
    ),
    h(
      "div.columns.wide-first",
      card("Each day’s bill", "Negative is income.", bills(result)),
      card(
        "The mean bill, by part",
        null,
        costParts(result.totals.parts, result.totals.bill, result.currency),
      ),
    ),
    effectsCard(result),
    card("Days", null, days(result)),
    siteFigures(result),
    venueFigures(result),
  ],
};

function figures({ totals, currency }) {
  const cash = (value) => money(value, currency);
  const sure = totals.saving_interval;
  return tiles(
    tile(
      "Saving a day",
      cash(totals.saving),
      sure
        ? `${cash(sure.low)} to ${cash(sure.high)} at 95%, over ${count(totals.days, "day")}`
        : "On one day",
      totals.saving > 0 ? "good" : "bad",
    ),
    tile(
      "Share of foresight’s saving",
      percent(totals.captured),
      `A rule of thumb gets ${percent(totals.rule_of_thumb_captured)}`,
    ),
    tile("Mean bill a day", cash(totals.bill), `The bids expected ${cash(totals.expected)}`),
    tile(
      "Reserve not delivered",
      percent(totals.shortfall, 1),
      `Cars left ${kwh(totals.unserved_kwh)} short`,
      shortfallTone(totals.shortfall),
    ),
  );
}

export const dayAxis = (days) =>
  axis("Day", {
    type: "date",
    showgrid: false,
    tickangle: 0,
    tickformat: "%-d<br>%b",
    hoverformat: "%a %-d %b %Y",
    dtick: days.length < 8 ? 86_400_000 : undefined,
  });

function savings({ days, currency }) {
  const x = days.map((day) => day.day);
  const saved = (name) => running(days.map((day) => day.on_arrival - day[name]));
  const marked = { x, mode: days.length < 40 ? "lines+markers" : "lines" };
  return chart(
    "The running saving of the bids, of a rule of thumb and of foresight",
    [
      line("These bids", saved("bill"), "teal", { ...marked, width: 3 }),
      line("Rule of thumb", saved("rule_of_thumb"), "amber", marked),
      reference("Foresight", saved("foresight"), { ...marked, shape: "linear" }),
    ],
    { xaxis: dayAxis(days), yaxis: axis(`Saving so far (${currency})`, { rangemode: "tozero" }) },
  );
}

function bills({ days, currency }) {
  const x = days.map((day) => day.day);
  const of = (name) => days.map((day) => day[name]);
  return chart(
    "Each day’s bill beside its forecast and charging on arrival",
    [
      bars("Settled", of("bill"), "teal", { x }),
      bars("Expected", of("expected"), "blue", { x }),
      bars("On arrival", of("on_arrival"), "grey", { x }),
    ],
    { height: 280, xaxis: dayAxis(days), yaxis: axis(`Bill (${currency})`) },
  );
}

function days({ days, currency }) {
  const cash = (heading, name) => [heading, (day) => money(day[name], currency), "number"];
  return table(
    "Days",
    [
      ["Day", (day) => shortDay(day.day), "short"],
      cash("Bill", "bill"),
      cash("Expected", "expected"),
      cash("On arrival", "on_arrival"),
      cash("Foresight", "foresight"),
      cash("Saving", "saving"),
      ["Reserve not delivered", (day) => percent(day.shortfall, 1), "number"],
    ],
    days,
  );
}
