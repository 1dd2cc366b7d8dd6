// The form that starts a run.

import { fieldsOf } from "../forms/fields.js";
import { bodyOf } from "../forms/schema.js";
import { get, listAll, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { kept, keptDay } from "../lib/kept.js";
import { useZone } from "../lib/messages.js";
import { startRun } from "../lib/runs.js";
import { addDays, browserZone, tomorrow } from "../lib/time.js";
import { form, heading } from "../lib/widgets.js";

/** It begins as the run named by `from` was asked, or else as the view suggests. */
export async function newRunPage(view, { from, ...given }) {
  const [schema, earlier, fleets, markets, stations] = await Promise.all([
    bodyOf("post", `/v1/${view.kind}`),
    from && get(path("runs", from)),
    ...["fleets", "markets", "stations"].map((collection) => listAll(collection)),
  ]);
  const named = (items, name) => items.find((item) => item.name === name);
  const usual = (items, kind) => named(items, given[kind] ?? kept()[kind]) ?? items[0];
  const request = {
    ...(earlier?.request ??
      suggestion(view, usual(fleets, "fleet"), usual(markets, "market"), stations, given)),
    ...given,
  };
  const owner =
    named(fleets, request.fleet) ??
    named(stations, request.station) ??
    named(markets, request.market);
  const [fleet, market, station] = [fleets, markets, stations].map((items) =>
    items.map((item) => item.name),
  );
  const context = {
    zone: owner?.timezone ?? browserZone,
    names: { fleet, market, station, stations: station, name: station },
  };
  const { element, read } = fieldsOf(schema, request, context, view.ask);
  function start() {
    const asked = read();
    useZone((named(fleets, asked.fleet) ?? named(stations, asked.station) ?? owner)?.timezone);
    return startRun(view.kind, asked);
  }
  const note = h(
    "p.muted",
    `It needs ${view.needs}: `,
    h("a", { href: "#/data" }, "add data"),
    " if any is missing. Times are local to the fleet or station.",
  );
  return [
    heading(`New ${view.noun}`, view.about),
    h(
      "section.card",
      form("Start", "It could not be started", start, note, element),
    ),
  ];
}

function suggestion(view, fleet, market, stations, given) {
  const next = tomorrow((market ?? fleet)?.timezone ?? browserZone);
  const day = keptDay(fleet?.name) ?? next;
  const usual = {
    fleet: fleet?.name,
    market: market?.name,
    station: stations[0]?.name,
    day,
    start: `${day}T00:00`,
    end: `${addDays(day, 1)}T00:00`,
  };
  return {
    ...Object.fromEntries(view.ask.map((name) => [name, usual[name]])),
    ...view.suggest?.(day, stations, given, next),
  };
}
