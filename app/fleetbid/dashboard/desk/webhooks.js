// Who is told when something needs action, and whether they heard.

import { get, listAll, path, post, put, remove } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { fill, h } from "../lib/dom.js";
import { words } from "../lib/format.js";
import { writes } from "../lib/rights.js";
import { browserZone, dayAndClock } from "../lib/time.js";
import {
  action,
  badge,
  card,
  failure,
  form,
  heading,
  labelled,
  select,
  table,
} from "../lib/widgets.js";
import { keepFresh, part } from "./refresh.js";

/** @import { Column, Values } from "./documents.js" */

/**
 * @typedef {{name: string, url: string, events: string[], fleet: string | null, disabled_at: string | null}} Webhook
 *
 * @typedef {object} Call
 * @property {"pending" | "delivered" | "failed"} status
 * @property {{type: string}} body
 * @property {string} created_at
 * @property {string | null} next_attempt_at
 * @property {{error: string | null}[]} attempts
 */

const CALLS = 20;
/** @type {Record<string, string>} */
const EVENTS = {
  "run.succeeded": "A run has succeeded",
  "run.failed": "A run has failed",
  "run.cancelled": "A run was cancelled",
  "standing_order.missed": "A standing order missed its gate",
  "data.stale": "Data is out of date",
  "reserve.at_risk": "A reserve is at risk",
  "charger.needs_visit": "A charger needs a visit",
  "prices.late": "Prices are late",
  "feed.failed": "A price feed is failing",
};
const TONES = { pending: "busy", delivered: "good", failed: "bad" };

/**
 * @param {Values} _values
 * @param {AbortSignal} signal
 */
export async function webhooksPage(_values, signal) {
  const list = part();
  async function refresh() {
    /** @type {Webhook[]} */
    const hooks = await listAll("webhooks");
    const logs = await Promise.all(
      hooks.map(({ name }) => get(path("webhooks", name, "calls"), { limit: CALLS })),
    );
    list.show([hooks, logs], () =>
      hooks.map((hook, place) => webhookCard(hook, logs[place].items, refresh, editor.edit)),
    );
  }
  const editor = webhookForm(await listAll("fleets"), refresh);
  await refresh();
  return [
    heading("Webhooks", "Other systems that are told when something needs action."),
    keepFresh(refresh, signal),
    list.element,
    editor.element,
  ];
}

/**
 * @param {Webhook} hook
 * @param {Call[]} calls
 * @param {() => Promise<void>} refresh
 * @param {(hook: Webhook) => void} edit
 */
function webhookCard(hook, calls, refresh, edit) {
  const { name, url, events, fleet, disabled_at } = hook;
  const outlet = h("div");
  const test = () => post(path("webhooks", name, "test")).then(refresh);
  const enable = () => put(path("webhooks", name), { url, events, fleet }).then(refresh);
  const drop = async () =>
    (await confirmed(
      `Remove ${name}?`,
      h("p", "Its log and its secret go with it."),
      "Remove it",
    )) && remove(path("webhooks", name)).then(refresh);
  const when = (/** @type {string | null} */ time) => (time ? dayAndClock(time, browserZone) : "–");
  /** @type {Column<Call>[]} */
  const columns = [
    ["Noticed, by your clock", (call) => when(call.created_at), "short"],
    ["Event", ({ body }) => EVENTS[body.type] ?? "A test"],
    ["State", ({ status }) => badge(words(status), TONES[status])],
    ["Tries", ({ attempts }) => attempts.length, "number"],
    ["Last fault", ({ attempts }) => attempts.at(-1)?.error ?? "–"],
    ["Next try", (call) => when(call.next_attempt_at), "short"],
  ];
  const told = events.map((event) => EVENTS[event].toLowerCase()).join("; ");
  return card(
    name,
    `Calls ${url} about ${fleet ?? "every fleet"} when ${told}.`,
    disabled_at &&
      failure(
        "It is disabled, and hears of nothing",
        `Its receiver answered 410 on ${when(disabled_at)}, by your clock.`,
        action("button", "Enable it", outlet, "It was not enabled", enable),
      ),
    calls.length ? table(`Calls to ${name}`, columns, calls, 5) : h("p.muted", "No call yet."),
    outlet,
    h(
      "div.row",
      action("button", "Send a test", outlet, "The test was not sent", test),
      h("button.writes", { type: "button", onclick: () => edit(hook) }, "Edit"),
      action("button.quiet", "Remove", outlet, "It was not removed", drop),
    ),
  );
}

/**
 * @param {{name: string}[]} fleets
 * @param {() => Promise<void>} refresh
 */
function webhookForm(fleets, refresh) {
  const name = h("input", { required: true, maxlength: 64 });
  const url = h("input", { type: "url", required: true });
  const fleet = select([["", "Every fleet"], ...fleets.map((each) => each.name)], "");
  const ticks = Object.keys(EVENTS).map((value) =>
    h("input", { type: "checkbox", value, checked: value !== "run.succeeded" }),
  );
  const saved = h("div", { role: "status" });
  async function save() {
    fill(saved);
    const events = ticks.filter((tick) => tick.checked).map((tick) => tick.value);
    if (!events.length) throw new Error("Tick at least one event.");
    const settings = { url: url.value, events, fleet: fleet.value || null };
    const { secret } = await put(path("webhooks", name.value.trim()), settings);
    const advice = h("strong", "Give this secret to the receiver, to check each call’s signature.");
    fill(saved, h("div.notice.good", advice, h("p", h("code", secret))));
    await refresh();
  }
  const fields = h(
    "div.fields",
    labelled("Name", name, "One that exists is changed, and keeps its secret."),
    labelled("Address", url, "The operator must list its host in FLEETBID_WEBHOOK_HOSTS."),
    labelled("About", fleet),
  );
  const choices = ticks.map((tick) => h("label.tick", tick, EVENTS[tick.value]));
  /** @param {Webhook} hook */
  function edit(hook) {
    fill(saved);
    [name.value, url.value, fleet.value] = [hook.name, hook.url, hook.fleet ?? ""];
    for (const tick of ticks) tick.checked = hook.events.includes(tick.value);
    url.focus();
  }
  const body = form("Save the webhook", "It was not saved", save, fields, choices, saved);
  return { element: writes(card("Add or change a webhook", null, body)), edit };
}
