// Swap stations along a road, and where each car stops.

import { h } from "../lib/dom.js";
import { count, money, number, percent } from "../lib/format.js";
import { dayAndClock } from "../lib/time.js";
import { badge, card, chooser, facts, table, tile, tiles } from "../lib/widgets.js";
import { stationPlan } from "./station.js";

const REASONS = {
  range: "A gap between stations is too long",
  stock: "No battery can be ready",
  end: "A stop would fall after the end",
};

export default {
  kind: "corridors",
  title: "Corridor",
  allFleets: true,
  noun: "corridor plan",
  about: "Where cars swap along a road, and what stations save by taking in their spare charge.",
  needs: "stations, a market’s day-ahead prices and the trips",
  ask: ["market", "start", "end", "stations", "trips"],
  suggest: (day, stations) => ({
    stations: stations.slice(0, 3).map(({ name }, place) => ({ name, km: 80 * (place + 1) })),
    trips: [{ vehicle_id: "car-1", time: `${day}T08:00`, km: 0, destination_km: 320, soc: 0.5 }],
  }),
  draw({ request, result }) {
    const options = result.stations.map(({ name, km }) => `${name} · km ${number(km)}`);
    const station = chooser([{ name: "station", label: "Station", options }], (place) =>
      stationPlan(result.stations[place], result),
    );
    return [
      figures(request, result),
      h(
        "div.columns.wide-first",
        card("Along the road", "A station’s own swaps, posted or forecast, are served first.", road(result)),
        card("Three ways of working", "Energy and wear at all the stations.", costs(result)),
      ),
      station.fields,
      station.panel,
      result.stranded_trips.length > 0 &&
        card(
          "Stranded trips",
          null,
          table(
            "Stranded trips",
            [
              ["Car", (trip) => trip.vehicle_id],
              ["Why", (trip) => REASONS[trip.reason]],
            ],
            result.stranded_trips,
          ),
        ),
      card(
        "Stops",
        "In a release, a car hands in spare charge for a reward, and swaps again at the next station.",
        stops(result),
      ),
    ];
  },
};

function figures({ trips }, { cost, rewards, stops, stranded_trips, currency }) {
  const cash = (value) => money(value, currency);
  const stranded = stranded_trips.length;
  return tiles(
    tile("Cost", cash(cost.with_release), "Before rewards"),
    tile(
      "Saving",
      cash(cost.swap_only - cost.with_release),
      "Against batteries that only charge",
      cost.swap_only > cost.with_release ? "good" : "plain",
    ),
    tile(
      "Rewards to drivers",
      cash(rewards),
      `For ${count(stops.filter((stop) => stop.release).length, "release")}`,
    ),
    tile(
      "Trips served",
      number(trips.length - stranded),
      `Of ${number(trips.length)}, with ${count(stops.length, "stop")}`,
      stranded ? "warn" : "good",
    ),
  );
}

function road({ stations, stops, currency }) {
  const at = (station) => stops.filter((stop) => stop.station === station.name);
  return table(
    "Stations",
    [
      ["Station", (station) => station.name, "short"],
      ["Place (km)", (station) => number(station.km), "number"],
      ["Own swaps", (station) => number(station.own_swaps), "number"],
      ["Stops", (station) => number(at(station).length), "number"],
      [
        "Releases",
        (station) => number(at(station).filter((stop) => stop.release).length),
        "number",
      ],
      ["Cost", (station) => money(station.cost.total, currency), "number"],
    ],
    stations.toSorted((one, other) => one.km - other.km),
  );
}

function costs({ cost, currency }) {
  return facts([
    ["Batteries only charge", money(cost.swap_only, currency)],
    ["They also feed each other and the grid", money(cost.with_exchange, currency)],
    ["Cars also release spare charge", money(cost.with_release, currency)],
  ]);
}

function stops({ stops, timezone, currency }) {
  return table(
    "Stops",
    [
      ["Time", (stop) => dayAndClock(stop.time, timezone), "short"],
      ["Car", (stop) => stop.vehicle_id, "short"],
      ["Station", (stop) => stop.station, "short"],
      ["Hands in", (stop) => percent(stop.soc_in), "number"],
      ["Takes", (stop) => percent(stop.soc_out), "number"],
      ["Release", (stop) => stop.release && badge(money(stop.reward, currency), "good"), "number"],
    ],
    stops,
  );
}
