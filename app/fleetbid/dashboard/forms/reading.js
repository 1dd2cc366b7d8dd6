// How a file was understood.

import { h } from "../lib/dom.js";
import { count, kwh, number } from "../lib/format.js";
import { inWords } from "../lib/messages.js";
import { clock, datedDay, localDay, toTheSecond } from "../lib/time.js";
import { facts, table, warnings } from "../lib/widgets.js";
import { columnLabel, fieldLabel } from "./labels.js";

export function account(file, receipt, owner) {
  const { accepted, start, end, skipped, energy_kwh, understood } = receipt;
  const moment = (time) =>
    time && `${datedDay(localDay(time, owner.timezone))} ${clock(time, owner.timezone)}`;
  const columns = [
    ["Column", ([, heading]) => heading],
    ["Read as", ([field]) => fieldLabel(field)],
    ["Unit in the file", ([field]) => understood.units[field]],
  ];
  const summary = facts([
    ["File", file.name],
    [
      "Format",
      [understood.source, understood.format, understood.encoding].filter(Boolean).join(", "),
    ],
    ["Location", understood.location],
    ["Usable rows", number(accepted)],
    ["First", moment(start)],
    ["Last", moment(end)],
    [
      "Times read in",
      understood.timezone_assumed
        ? `${understood.timezone}, as the file names no zone`
        : understood.timezone,
    ],
    [
      "Dates",
      understood.day_first == null ? null : understood.day_first ? "Day first" : "Month first",
    ],
    [
      "Currency",
      understood.currency ??
        (owner.currency && Object.keys(understood.columns).some((field) => field.endsWith("price"))
          ? `Taken as ${owner.currency}, as the file names none`
          : null),
    ],
    ["Energy needed", energy_kwh == null ? null : kwh(energy_kwh)],
  ]);
  const ignored =
    understood.ignored.length > 0 && h("small", `Not read: ${understood.ignored.join(", ")}`);
  return [
    h(
      "div.columns.apart",
      summary,
      h("div.stack", table("Columns read", columns, Object.entries(understood.columns)), ignored),
    ),
    firstRows(receipt.preview, owner.timezone),
    warnings(receipt.warnings, owner.timezone),
    skipped.length > 0 &&
      h(
        "details.notice.warn",
        h("summary", `${count(skipped.length, "row")} skipped`),
        table(
          "Skipped rows",
          [
            ["Row", (skip) => skip.row],
            ["Why", (skip) => inWords(skip.reason, owner.timezone)],
          ],
          skipped,
        ),
      ),
  ];
}

function firstRows(rows, zone) {
  if (!rows?.length) return null;
  const cell = (value) =>
    /^\d{4}-.*T.*Z$/.test(value)
      ? `${localDay(value, zone)} ${toTheSecond(value, zone)}`
      : typeof value === "number"
        ? String(+value.toFixed(4))
        : value;
  const fields = [...new Set(rows.flatMap(Object.keys))];
  return h(
    "div",
    h("h3", "The first rows, as read, in local time"),
    table(
      "First rows",
      fields.map((field) => [columnLabel(field), (row) => cell(row[field]), "short"]),
      rows,
    ),
  );
}
