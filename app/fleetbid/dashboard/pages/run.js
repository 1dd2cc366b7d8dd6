// The page of one kind of run: pick a run, follow it, and hand its result to the view.

import { go, link, remember } from "../lib/address.js";
import { download, follow, get, isUnderWay, listAll, path, post, remove } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { loadPlotly } from "../lib/charts.js";
import { fill, h } from "../lib/dom.js";
import { percent } from "../lib/format.js";
import { kept } from "../lib/kept.js";
import { useZone } from "../lib/messages.js";
import { fileName, isGenerated, runLink, startRun, subject } from "../lib/runs.js";
import { ago } from "../lib/time.js";
import {
  action,
  badge,
  card,
  empty,
  failure,
  heading,
  labelled,
  select,
  warnings,
} from "../lib/widgets.js";

const RETRY_MS = 2000;

export async function runPage(view, id, values, signal) {
  loadPlotly().catch(() => {}); // Each chart reports it.
  const asked = id && (await get(path(view.kind, id)));
  const scope = (await view.scope?.(asked?.request, values)) ?? {};
  const { items } = await get(path(view.kind), { ...scope.filter, limit: 50 });
  const standing = items.filter((run) => run.status !== "cancelled");
  const newest = standing.find((run) => run.request.fleet === kept().fleet) ?? standing[0] ?? items[0];
  const run = asked || (newest && (await get(path(view.kind, newest.id))));
  if (run) useZone(run.result?.timezone ?? (await zoneOf(run.request)));
  const apart = run?.result && view.page?.(run);
  if (apart) return apart;
  const anew = link(`${view.kind}/new`, run ? { from: run.id } : scope.filter);
  const elsewhere = !id && !scope.filter && run?.request.fleet && kept().fleet !== run.request.fleet && kept().fleet;
  const outlet = h("div");
  const actions = [
    h("a.button", { href: elsewhere ? link(`${view.kind}/new`) : anew }, `New ${view.noun}`),
    run && shareButton(run),
    run?.result && view.actions?.(run, outlet),
    run && !isUnderWay(run) && removeButton(view, run, outlet),
  ];
  return [
    heading(scope.title ?? view.title, scope.about ?? view.about, actions),
    h(
      "div.toolbar",
      scope.fields,
      run && picker(run, items, scope),
      run && isGenerated(run.request) && badge("Generated data", "warn"),
    ),
    outlet,
    run ? body(view, run, anew, signal) : (scope.empty ?? nothingYet(view, anew)),
  ];
}

async function zoneOf({ fleet, station }) {
  const owners = fleet || station ? await listAll(fleet ? "fleets" : "stations") : [];
  return owners.find(({ name }) => name === (fleet ?? station))?.timezone;
}

function removeButton(view, run, outlet) {
  return action("button", "Remove", outlet, "It was not removed", async () => {
    const effect = `Its request and its result are deleted for good: ${subject(run)}. Stored data, awards and setpoints stay as they are.`;
    if (!(await confirmed(`Remove this ${view.noun}?`, h("p", effect), "Remove it"))) return;
    await remove(path("runs", run.id));
    go(link(view.kind));
  });
}

function nothingYet(view, anew) {
  const advice = `A ${view.noun} needs ${view.needs}. Add what is missing, then start one.`;
  return empty(
    `No ${view.noun} yet`,
    advice,
    h("a.button.primary", { href: anew }, `Start a ${view.noun}`),
    h("a.button", { href: "#/data" }, "Add data"),
  );
}

function picker(shown, recent, scope) {
  const runs = recent.some((run) => run.id === shown.id) ? recent : [...recent, shown];
  function label(run) {
    const ending = run.status === "failed" || run.status === "cancelled" ? run.status : null;
    return [!scope.filter && subject(run), ago(run.created_at), ending].filter(Boolean).join(" · ");
  }
  const control = select(
    runs.map((run) => [runLink(run), label(run)]),
    runLink(shown),
    go,
  );
  const field = labelled("Run", Object.assign(control, { name: "run" }));
  field.classList.toggle("long", !scope.filter);
  return field;
}

function shareButton(run) {
  const button = h(
    "button",
    { type: "button", "aria-live": "polite", onclick: share },
    "Copy link",
  );
  async function share() {
    remember({}, `${run.kind}/${run.id}`);
    try {
      await navigator.clipboard.writeText(location.href);
      button.textContent = "Link copied";
    } catch {
      button.textContent = "Copy it from the address bar"; // Plain HTTP has no clipboard.
    }
    setTimeout(() => (button.textContent = "Copy link"), 3000);
  }
  return button;
}

function body(view, run, anew, signal) {
  if (isUnderWay(run)) return progress(view, run, signal);
  const outlet = h("div");
  const again = [
    action("button", "Start it again", outlet, "It could not be started", () =>
      startRun(view.kind, run.request),
    ),
    h("a.button", { href: anew }, "Change it and start again"),
    outlet,
  ];
  if (run.status === "cancelled")
    return empty(
      `This ${view.noun} was cancelled`,
      "It has no result. Earlier runs are in the list above.",
      again,
    );
  if (run.status === "failed")
    return failure(
      `This ${view.noun} failed`,
      run.error.detail,
      again,
      h("a.button", { href: "#/data" }, "Add data"),
    );
  const [figures, ...details] = view.draw(run, signal);
  return [figures, warnings(run.warnings), details, downloads(view, run)];
}

function progress(view, run, signal) {
  const [bar, state, outlet] = [
    h("progress", { max: 1, value: 0, "aria-label": "Progress" }),
    h("p", { role: "status" }),
    h("div"),
  ];
  function update({ status, progress: done }) {
    bar.value = done;
    state.textContent =
      status === "queued"
        ? "Waiting for a worker. If none is running, start one with: fleetbid worker"
        : `${percent(done)} done`;
  }
  async function watch() {
    for await (const now of follow(run.id, signal)) update(now);
  }
  update(run);
  // However the wait ends, the page that is drawn next says how the run stands.
  const redraw = () => signal.aborted || go(location.hash);
  watch().then(redraw, () => setTimeout(redraw, RETRY_MS));
  const cancel = action("button", "Cancel", outlet, "It could not be cancelled", () =>
    post(path("runs", run.id, "cancel")),
  );
  return h(
    "section.card.empty",
    h("h2", `Working on the ${view.noun}`),
    bar,
    state,
    cancel,
    outlet,
  );
}

function downloads(view, run) {
  const [outlet, tables] = [h("div"), select([])];
  const button = (label, work) => action("button.reads", label, outlet, "The download failed", work);
  const rows = (format) =>
    download(
      path("runs", run.id, "series"),
      { table: tables.value, format },
      fileName(run, `${run.kind}-${tables.value}`),
    );
  get(path("runs", run.id, "tables")).then(
    (names) =>
      fill(
        tables,
        names.map((name) => h("option", name)),
      ),
    (error) => fill(outlet, failure("The tables could not be listed", error.message)),
  );
  const whole = button("Whole run as JSON", () =>
    download(path(run.kind, run.id), {}, fileName(run, run.kind)),
  );
  return card(
    "Download",
    "The figures behind these charts, as flat rows with times in UTC.",
    h(
      "div.toolbar",
      labelled("Table", tables),
      button("Rows as CSV", () => rows("csv")),
      button("Rows as JSON", () => rows("json")),
      view.downloads?.(run).map(([label, work]) => button(label, work)),
      whole,
    ),
    outlet,
  );
}
