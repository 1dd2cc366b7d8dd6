// What each reserve was called for and delivered, and the proof of it for one day at a time.

import { productName } from "../forms/labels.js";
import { download, get, path } from "../lib/api.js";
import { axis, chart, reference, steps } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { kwh, number, percent } from "../lib/format.js";
import { fileName } from "../lib/runs.js";
import { shortDay, toTheSecond, wallClock } from "../lib/time.js";
import { action, card, chooser, failure, table } from "../lib/widgets.js";

/** @import { Column } from "../desk/documents.js" */
/** @import { Settlement } from "./settlements.js" */

/**
 * @typedef {object} Delivery
 * @property {string} product
 * @property {number} called_kwh
 * @property {number} delivered_kwh
 * @property {number | null} score
 * @property {string} method
 * @property {number} shortfall
 *
 * @typedef {"sold_kw" | "held_kw" | "called_kw" | "baseline_kw" | "metered_kw" | "delivered_kw"} Power
 * @typedef {Record<Power, number | null> & {start: string, end: string, source: string | null}} Row
 */

const ROWS = 8;
/** @type {Record<string, string>} */
const SOURCES = { operator: "The operator", recording: "Signal or frequency", calls: "Calls" };
/** @type {[string, Power][]} */
const POWERS = [
  ["Sold", "sold_kw"],
  ["Held", "held_kw"],
  ["Called", "called_kw"],
  ["Baseline", "baseline_kw"],
  ["Metered", "metered_kw"],
  ["Delivered", "delivered_kw"],
];

/** @param {Settlement} run */
export function reserveDelivery(run) {
  const { delivery = [], days } = run.result;
  if (!delivery.length) return null;
  /** @type {Column<Delivery>[]} */
  const columns = [
    ["Reserve", (own) => productName(own.product), "short"],
    ["Called", (own) => kwh(own.called_kwh), "number"],
    ["Delivered", (own) => kwh(own.delivered_kwh), "number"],
    ["Score", (own) => (own.score == null ? "Not judged" : number(own.score, 2)), "number"],
    ["Forfeited", (own) => percent(own.shortfall, 1), "number"],
  ];
  const called = days.findIndex((day) => day.delivery?.some((own) => own.called_kwh > 0));
  const { fields, panel } = chooser(
    [
      { name: "reserve", label: "Reserve", options: delivery.map((d) => productName(d.product)) },
      {
        name: "proof",
        label: "Day",
        options: days.map(({ day }) => shortDay(day)),
        first: Math.max(called, 0),
      },
    ],
    (/** @type {number} */ reserve, /** @type {number} */ day) =>
      proof(run, delivery[reserve].product, days[day].day),
  );
  return [
    card(
      "Reserves",
      "Judged at the meter’s own intervals. The operator’s judgement may differ.",
      table("Reserves", columns, delivery),
    ),
    card("Proof of delivery", "Up is positive: the fleet draws less.", fields, panel),
  ];
}

/** @type {(run: Settlement, product: string, day: string) => HTMLElement} */
function proof(run, product, day) {
  const { fleet } = run.request;
  const { timezone } = run.result;
  const address = path("settlements", run.id, "proof");
  const [place, outlet] = [h("div.stack", { "aria-busy": "true" }), h("div")];
  /** @type {(label: string, values: object, name: string) => HTMLElement} */
  const saving = (label, values, name) =>
    action("button.reads", label, outlet, "It could not be downloaded", () =>
      download(address, { format: "csv", timezone, ...values }, name),
    );
  const buttons = h(
    "div.row",
    saving("Download this day’s proof", { day, product }, `${fleet}-proof-${product}-${day}`),
    saving("Download the whole proof", {}, fileName(run, "proof")),
  );
  get(address, { day, product })
    .then(({ proof: rows }) => fill(place, shown(rows, timezone), buttons, outlet))
    .catch((error) => fill(place, failure("The proof could not be read", error.message)))
    .finally(() => place.removeAttribute("aria-busy"));
  return place;
}

/** @type {(rows: Row[], timezone: string) => unknown} */
function shown(rows, timezone) {
  if (!rows.length) return h("p.muted", "None of it was sold or called on this day.");
  /** @type {Column<Row>[]} */
  const columns = [
    ["From", (row) => toTheSecond(row.start, timezone), "short"],
    ...POWERS.map(
      ([label, field]) =>
        /** @type {Column<Row>} */ ([`${label} (kW)`, (row) => number(row[field], 1), "number"]),
    ),
    ["Called by", (row) => SOURCES[row.source ?? ""] ?? "Not on record"],
  ];
  return [chartOf(rows, timezone), table("Proof", columns, rows, ROWS)];
}

/**
 * On an axis of real time, since a meter's intervals may be uneven and the rows have gaps.
 * @type {(rows: Row[], timezone: string) => unknown}
 */
function chartOf(rows, timezone) {
  const points = rows.flatMap((row, place) => {
    const last = rows[place + 1]?.start !== row.end;
    const end = [
      { time: row.end, row },
      { time: row.end, row: null },
    ];
    return [{ time: row.start, row }, ...(last ? end : [])];
  });
  const x = points.map(({ time }) => `${wallClock(time, timezone)}${time.slice(16, 19)}`);
  const of = (/** @type {Power} */ field) => points.map(({ row }) => row?.[field] ?? null);
  const flat = { x, shape: "hv" };
  const traces = [
    reference("Sold", of("sold_kw"), flat),
    steps("Held", of("held_kw"), "grey", { ...flat, width: 1 }),
    steps("Called", of("called_kw"), "amber", { ...flat, width: 4 }),
    steps("Delivered", of("delivered_kw"), "teal", flat),
  ];
  const xaxis = axis(`Local time (${timezone})`, { type: "date", hoverformat: "%H:%M:%S" });
  const layout = { height: 280, onPick: undefined, xaxis, yaxis: axis("kW") };
  return chart("The reserve called and delivered, beside what was sold and held", traces, layout);
}
