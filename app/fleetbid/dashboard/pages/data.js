// From two files to a bid, and the other data that runs can use.

import { LOTS } from "../forms/lots.js";
import { ownerOf } from "../forms/owner.js";
import { uploader } from "../forms/upload.js";
import { h } from "../lib/dom.js";
import { keep, kept, keptDay } from "../lib/kept.js";
import { forAllFleets } from "../lib/rights.js";
import { startRun } from "../lib/runs.js";
import { addDays, browserZone, localDay, tomorrow } from "../lib/time.js";
import { card, form, heading, labelled } from "../lib/widgets.js";
import { nextBid } from "./next-bid.js";

const STATION_FIELDS = ["timezone", "batteries", "capacity_kwh", "chargers", "max_charge_kw"];

export async function dataPage(values) {
  const [fleet, market, station] = await Promise.all([
    ownerOf("fleet", ["timezone", "site_limit_kw"], values.fleet ?? kept().fleet),
    ownerOf("market", ["preset", "timezone", "currency", ...LOTS], values.market ?? kept().market),
    ownerOf("station", STATION_FIELDS),
  ]);
  const bid = bidStep(fleet, market);
  const [sessions, tours, prices, solar, signal, frequency, swaps] = await Promise.all([
    uploader(fleet, "snapshots", "sessions", bid.stored("sessions")),
    uploader(fleet, "tours", "tours", bid.stored("sessions")),
    uploader(market, "prices", "prices", bid.stored("prices")),
    uploader(fleet, "solar", "solar power"),
    uploader(market, "signal", "regulation signal"),
    uploader(market, "frequency", "grid frequency"),
    uploader(station, "swaps", "swaps"),
  ]);
  const extra = (title, ...body) => h("details", h("summary", title), h("div.stack", body));
  return [
    heading(
      "Add data",
      "Drop in each file as it was exported. You see how it was understood before its rows are stored.",
      h("a.button", { href: "#/uploads" }, "See or withdraw uploads"),
    ),
    card(
      "1. Charging sessions",
      "One row for each session: when the car arrived and left, and the energy that it took. Four weeks or more make a good forecast.",
      fleet.element,
      sessions,
    ),
    card(
      "2. Prices",
      "Day-ahead prices for recent weeks. Add real-time and reserve prices if you have them, one file after another.",
      market.element,
      forAllFleets(prices),
    ),
    card(
      "3. Bid",
      "Sessions that are stored for that day count as bookings. Prices published after its gate are not read.",
      bid.element,
    ),
    card(
      "More data",
      "None of it is needed for a bid.",
      extra(
        "A depot’s tours, in place of sessions",
        h(
          "p.muted",
          "They go to the fleet of step 1. What the file does not say of the vehicles, such as their battery size, comes from its settings.",
        ),
        tours,
      ),
      extra("Solar power at the fleet’s site", solar),
      forAllFleets(extra("The market’s regulation signal", signal)),
      forAllFleets(extra("The grid’s frequency", frequency)),
      forAllFleets(extra("A swap station and its swaps", station.element, swaps)),
    ),
  ];
}

/** It offers tomorrow, or for older files the last day that they reach. */
function bidStep(fleet, market) {
  const usual = () =>
    keptDay(fleet.stored()?.name) ?? tomorrow(market.stored()?.timezone ?? browserZone);
  const day = h("input", { type: "date", required: true, value: usual() });
  const next = nextBid(fleet, market);
  for (const owner of [fleet, market])
    owner.addEventListener("change", () => chosen || (day.value = usual()));
  const ends = {};
  let chosen = false;
  day.addEventListener("input", () => (chosen = true));
  const stored = (what) => (receipt) => {
    next.draw();
    if (!receipt?.end || chosen) return;
    ends[what] = [ends[what] ?? "", receipt.end].sort().at(-1);
    const zone = market.stored()?.timezone ?? browserZone;
    const dayAfter = (end) => addDays(localDay(Date.parse(end) - 1, zone), 1);
    day.value = [tomorrow(zone), ...Object.values(ends).map(dayAfter)].sort()[0];
    keep({ fleet: fleet.stored()?.name, market: market.stored()?.name, day: day.value });
  };
  async function start() {
    if (!fleet.stored() || !market.stored())
      throw new Error("Store sessions and prices first, or pick a stored fleet and market above.");
    await startRun("bids", {
      fleet: fleet.stored().name,
      market: market.stored().name,
      day: day.value,
    });
  }
  const field = labelled("Day", day, "Tomorrow, or the day after your files end.");
  return {
    stored,
    element: [form("Make the bid", "It could not be started", start, h("div.fields", field)), next.element],
  };
}
