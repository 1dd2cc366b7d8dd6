// What was uploaded, and taking any of it back.

import { uploadKind } from "../forms/labels.js";
import { go } from "../lib/address.js";
import { get, path, remove } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { forAllFleets } from "../lib/rights.js";
import { clock, datedDay, dayAndClock, localDay, zoneName } from "../lib/time.js";
import { action, card, heading, labelled, select, table } from "../lib/widgets.js";
import { deskPage, linkTo, scopeBar } from "./scope.js";

/** @import { Column } from "./documents.js" */

/**
 * @typedef {object} Upload
 * @property {string} id
 * @property {string} kind
 * @property {string | null} fleet
 * @property {string | null} market
 * @property {string | null} station
 * @property {string | null} site
 * @property {string | null} feed
 * @property {number} accepted
 * @property {string | null} start
 * @property {string | null} end
 * @property {string} created_at
 * @property {boolean} restorable
 */

const ROWS = 50;
const KINDS = [
  "sessions",
  "tours",
  "prices",
  "awards",
  "meter",
  "load",
  "solar",
  "signal",
  "frequency",
  "activations",
  "answers",
  "swaps",
];

export const uploadsPage = deskPage("uploads", async (scope) => {
  const { today, values } = scope;
  const { fleet, market, timezone } = today;
  const { kind, before } = values;
  // Swaps belong to stations, which are no fleet's.
  const owners = kind === "swaps" ? {} : { fleet, market };
  /** @type {{items: Upload[], next: string | null}} */
  const { items, next } = await get(path("uploads"), { ...owners, kind, before, limit: ROWS });
  const kinds = [...new Set([...KINDS, ...items.map((upload) => upload.kind)])];
  const filter = select(
    [["", "Everything"], ...kinds.map((each) => [each, uploadKind(each)])],
    kind ?? "",
    (/** @type {string} */ chosen) => go(linkTo("uploads", today, { kind: chosen })),
  );
  const outlet = h("div");
  /** @type {Column<Upload>[]} */
  const columns = [
    [
      "What",
      (upload) => [
        h("div", h("strong", uploadKind(upload.kind))),
        h(
          "small",
          `${count(upload.accepted, "row")} · ${whose(upload)} · ${covers(upload, timezone)}`,
        ),
      ],
    ],
    ["Stored", ({ created_at }) => dayAndClock(created_at, timezone)],
    ["", (upload) => withdrawButton(upload, timezone, outlet), "number"],
  ];
  const older = next && new URLSearchParams(next.split("?")[1]).get("before");
  return [
    heading("Uploads", "Withdraw a wrong one, and what it replaced counts again."),
    scopeBar(scope),
    card(
      "Stored data",
      `The newest first, in ${zoneName(timezone)}.`,
      h("div.toolbar", labelled("Show", Object.assign(filter, { name: "kind" }))),
      outlet,
      items.length ? table("Uploads", columns, items, ROWS) : h("p.muted", "There is none."),
      older && h("a", { href: linkTo("uploads", today, { kind, before: older }) }, "Older uploads"),
    ),
  ];
});

/** @param {Upload} upload */
const whose = ({ fleet, site, market, station, feed }) =>
  [fleet, site, market, station, feed && `from ${feed}`].filter(Boolean).join(" · ");

/**
 * @param {Upload} upload
 * @param {string} zone
 */
function covers({ start, end }, zone) {
  if (!start || !end) return "times not known";
  const [from, to] = [start, end].map((moment) => datedDay(localDay(moment, zone)));
  return `${from} ${clock(start, zone)} to ${from === to ? "" : `${to} `}${clock(end, zone)}`;
}

/**
 * @param {Upload} upload
 * @param {string} zone
 * @param {HTMLElement} outlet
 */
function withdrawButton(upload, zone, outlet) {
  const { id, kind, accepted, restorable, fleet } = upload;
  const button = action("button.quiet", "Withdraw", outlet, "It was not withdrawn", async () => {
    const effect = [
      h("p", `${count(accepted, "row")} of ${whose(upload)}: ${covers(upload, zone)}.`),
      h(
        "p",
        restorable
          ? "What they replaced counts again. "
          : "Some of what they replaced is no longer kept, so that time is left with a gap. ",
        "Runs that were made before keep their figures.",
      ),
    ];
    const title = `Withdraw this upload of ${uploadKind(kind).toLowerCase()}?`;
    if (!(await confirmed(title, effect, "Withdraw it"))) return;
    await remove(path("uploads", id), { force: !restorable });
    go(location.hash);
  });
  return fleet ? button : forAllFleets(button);
}
