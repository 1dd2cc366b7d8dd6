// When a swap station charges which battery.

import { count, kw, money, most, number, percent } from "../lib/format.js";
import { tile, tiles } from "../lib/widgets.js";
import { stationPlan } from "./station.js";

export default {
  kind: "swap-plans",
  title: "Station plan",
  allFleets: true,
  noun: "station plan",
  about: "The cheapest charging that has a battery ready for every driver.",
  needs: "a station with its swaps, and a market’s day-ahead prices",
  ask: ["station", "market", "start", "end", "exchange"],
  draw: ({ result }) => [figures(result), stationPlan(result, result)],
};

function figures({ cost, gap, swaps, unserved_swaps, grid_kw, basis, currency }) {
  const cash = (value) => money(value, currency);
  return tiles(
    tile("Cost", cash(cost.total), `Energy ${cash(cost.energy)}, wear ${cash(cost.wear)}`),
    tile(
      "Swaps served",
      number(swaps.length - unserved_swaps),
      `Of ${count(swaps.length, "swap")} ${basis === "history" ? "forecast" : "posted"}`,
      unserved_swaps ? "warn" : "good",
    ),
    tile("Peak", kw(most(grid_kw)), `Most fed back: ${kw(most(grid_kw.map((power) => -power)))}`),
    tile(
      "Gap to the bound",
      percent(gap, 1),
      gap == null ? "Time ran out before it was known" : "No plan can save more than this",
    ),
  );
}
