// Which bid the first view shows: by default tomorrow's, for the fleet and market last bid for.

import { go, link } from "../lib/address.js";
import { get, listAll, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { keep, kept, keptDay } from "../lib/kept.js";
import { runLink, startRun, subject } from "../lib/runs.js";
import { longDay, tomorrow } from "../lib/time.js";
import { action, empty, labelled, select } from "../lib/widgets.js";

export async function bidScope(request, values) {
  const [fleets, markets, recent] = await Promise.all([
    listAll("fleets"),
    listAll("markets"),
    get(path("bids"), { limit: 1 }),
  ]);
  if (!request && !(fleets.length && markets.length))
    return recent.items.length ? {} : { empty: welcome() };
  const [last] = recent.items;
  const known = (items, name) => (items.find((item) => item.name === name) ?? items[0]).name;
  const { fleet, market } = request ?? {
    fleet: values.fleet ?? known(fleets, kept().fleet ?? last?.request.fleet),
    market: values.market ?? known(markets, kept().market ?? last?.request.market),
  };
  const next = tomorrow(markets.find((item) => item.name === market)?.timezone ?? "UTC");
  const filter = { fleet, market, day: request?.day ?? values.day ?? keptDay(fleet) ?? next };
  if (fleet) keep({ fleet, market, day: filter.day });
  return {
    filter,
    title: filter.day === next ? "Tomorrow’s bid" : "Bid",
    about: longDay(filter.day),
    fields: fieldsFor(filter, fleets, markets),
    empty: noBid(filter, last),
  };
}

function fieldsFor(filter, fleets, markets) {
  const change = (name) => (value) => value && go(link("bids", { ...filter, [name]: value }));
  const names = (items, chosen) =>
    [...new Set([chosen ?? "", ...items.map((item) => item.name)])].sort();
  const choice = (name, items) =>
    Object.assign(select(names(items, filter[name]), filter[name], change(name)), { name });
  return [
    labelled("Fleet", choice("fleet", fleets)),
    labelled("Market", choice("market", markets)),
    labelled("Day", dayField(filter.day, change("day"))),
  ];
}

export const dayField = (shown, onChange) =>
  committedField({ type: "date", name: "day" }, shown, onChange);

export function committedField(attributes, shown, onChange) {
  const day = h("input", { ...attributes, value: shown });
  // A date that is being typed changes with every digit, so that waits for Enter or for leaving.
  let typing = false;
  const commit = () => day.value !== shown && day.value && onChange((shown = day.value));
  day.addEventListener("keydown", ({ key }) => (key === "Enter" ? commit() : (typing = true)));
  day.addEventListener("keyup", () => (typing = false));
  day.addEventListener("change", () => typing || commit());
  day.addEventListener("blur", () => day.isConnected && commit());
  return day;
}

function welcome() {
  const advice = [
    "Drop in an export of charging sessions and a file of prices, and get a bid. To look around first, run ",
    h("code", "fleetbid demo"),
    ".",
  ];
  return empty(
    "Two files make a bid",
    advice,
    h("a.button.primary", { href: "#/data" }, "Add data"),
  );
}

function noBid(filter, last) {
  const outlet = h("div");
  const start = action("button.primary", "Make this bid", outlet, "It could not be started", () =>
    startRun("bids", filter),
  );
  const advice = [
    "It is made from the stored sessions, and the prices published by the gate. ",
    last && ["The newest bid is ", h("a", { href: runLink(last) }, subject(last)), "."],
  ];
  return [empty("No bid for this day yet", advice, start), outlet];
}
