// What the cars really drew: adding the readings, and settling the days that they cover.

import { fieldLabel } from "../forms/labels.js";
import { fill, h } from "../lib/dom.js";
import { writes } from "../lib/rights.js";
import { startRun } from "../lib/runs.js";
import { addDays, dayAndClock, localDay } from "../lib/time.js";
import { card, form, heading, labelled } from "../lib/widgets.js";
import { fleetUploader } from "./files.js";
import { deskPage, noMarket, scopeBar } from "./scope.js";

export const meterPage = deskPage("meter", async (scope) => {
  const { today, values } = scope;
  const { fleet, market, timezone, freshness } = today;
  const yesterday = addDays(localDay(today.time, timezone), -1);
  const day = values.day ?? (scope.day && scope.day <= yesterday ? scope.day : undefined);
  const [first, last] = [day ?? `${yesterday.slice(0, 8)}01`, day ?? yesterday].map((value) =>
    h("input", { type: "date", required: true, value }),
  );
  const reach = h("span");
  /** @param {string | null} end */
  const tell = (end) =>
    fill(reach, end ? `The readings reach to ${dayAndClock(end, timezone)}.` : "None is stored.");
  tell(freshness.meter);
  /** @param {{start: string, end: string}} [receipt] */
  function onStored(receipt) {
    if (!receipt) return void tell(freshness.meter);
    const { start, end } = receipt;
    tell([end, freshness.meter ?? end].sort()[1]);
    first.value = localDay(start, timezone);
    last.value = localDay(Date.parse(end) - 1, timezone);
  }
  const estimate = h("input", { type: "checkbox", checked: !freshness.meter });
  const settle = () =>
    startRun("settlements", {
      fleet,
      market,
      first_day: first.value,
      last_day: last.value,
      estimate: estimate.checked,
    });
  const gaps = h("label.tick", estimate, fieldLabel("estimate"));
  const span = h("div.fields", labelled("First day", first), labelled("Last day", last));
  return [
    heading("Meter", "What the cars really drew, and the bill that follows from it."),
    scopeBar(scope),
    card(
      "Readings",
      [
        "The mean power of the cars and any site’s battery in each interval, by site or for the whole fleet. Where there are both, the whole fleet’s count. ",
        reach,
      ],
      await fleetUploader(today, "meter", "meter readings", { onStored }),
    ),
    market &&
      card(
        "Activations",
        "What the operator says that it called, if it does. It wins over calls, the signal and the frequency.",
        await fleetUploader(today, "activations", "activations", { query: { market } }),
      ),
    market
      ? writes(
          card(
            "Settle",
            "The market’s bill for these days, and each site’s and driver’s share of the saving.",
            form("Settle these days", "It could not be started", settle, span, gaps),
          ),
        )
      : noMarket(today),
  ];
});
