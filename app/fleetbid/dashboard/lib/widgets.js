// The parts that pages are made of.

import { here, remember } from "./address.js";
import { fill, freshId, h } from "./dom.js";
import { count, words } from "./format.js";
import { inWords } from "./messages.js";

const PAGE_ROWS = 12;

export function heading(title, about, ...actions) {
  document.title = `${title} · fleetbid`;
  return h("header.heading", h("div", h("h1", title), h("p", about)), h("div.row", actions));
}

export function card(title, about, ...body) {
  return h(
    "section.card",
    { "aria-label": title },
    h("header", h("h2", title), about && h("p", about)),
    body,
  );
}

export const tiles = (...items) => h("dl.tiles", items);

export function tile(label, value, note, tone = "plain") {
  return h(`div.tile.${tone}`, h("dt", label), h("dd.value", value), h("dd.note", note));
}

export const badge = (text, tone = "plain") => h(`span.badge.${tone}`, text);

const STATUS_TONES = { succeeded: "good", failed: "bad", running: "busy" };
export const statusBadge = (run) => badge(words(run.status), STATUS_TONES[run.status]);

export function empty(title, advice, ...actions) {
  return h("section.card.empty", h("h2", title), h("p", advice), h("div.row", actions));
}

export function failure(title, detail, ...actions) {
  return h(
    "div.notice.bad",
    { role: "alert" },
    h("strong", title),
    h("p", inWords(detail)),
    actions.length > 0 && h("div.row", actions),
  );
}

export function warnings(texts, zone = "") {
  if (!texts.length) return null;
  const list = h(
    "ul",
    texts.map((text) => h("li", inWords(text, zone || undefined))),
  );
  return h(
    "details.notice.warn",
    { open: texts.length <= 3 },
    h("summary", count(texts.length, "warning")),
    list,
  );
}

/** A label, its control, and a hint that screen readers read with it. */
export function labelled(label, control, hint) {
  control.id ||= freshId();
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    "div.field",
    h("label", { for: control.id }, label),
    control,
    hint && h("small", { id: `${control.id}-hint` }, hint),
  );
}

/** Each option is a value, or a pair of a value and its label. */
export function select(options, chosen, onChange) {
  const pairs = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const control = h(
    "select",
    pairs.map(([value, text]) =>
      h("option", { value, selected: String(value) === String(chosen) }, text),
    ),
  );
  if (onChange) control.addEventListener("change", () => onChange(control.value));
  return control;
}

/**
 * Choices that are kept in the address, and the panel that `draw` fills from their places.
 * Each is `{name, label, options, first}`.
 */
export function chooser(choices, draw) {
  const panel = h("div.stack");
  const controls = choices.map(({ name, options, first = 0 }) => {
    const asked = Number(here().values[name] ?? NaN);
    return select([...options.entries()], asked in options ? asked : first, () => choose());
  });
  const redraw = () => fill(panel, draw(...controls.map((control) => Number(control.value))));
  function choose(...places) {
    places.forEach((place, which) => (controls[which].value = place));
    remember(Object.fromEntries(choices.map(({ name }, which) => [name, controls[which].value])));
    redraw();
  }
  redraw();
  return {
    fields: h(
      "div.toolbar.roomy",
      choices.map(({ label }, which) => labelled(label, controls[which])),
    ),
    panel,
    choose,
  };
}

/** Columns are `[heading, cell]`, or `[heading, cell, "number"]`. Long tables unfold on request. */
export function table(label, columns, rows, shown = PAGE_ROWS) {
  const body = h("tbody");
  const row = (item, place) =>
    h(
      "tr",
      columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item, place))),
    );
  const more = h("button.quiet", { type: "button", onclick: () => unfold(200) });
  function unfold(further) {
    const from = body.children.length;
    body.append(...rows.slice(from, from + further).map((item, step) => row(item, from + step)));
    const left = rows.length - body.children.length;
    Object.assign(more, { hidden: left === 0, textContent: `Show ${Math.min(left, 200)} more` });
  }
  unfold(shown);
  const head = h(
    "thead",
    h(
      "tr",
      columns.map(([text, , kind]) => h("th", { scope: "col", class: kind }, text)),
    ),
  );
  return h(
    "div",
    h("div.scrolls", { tabindex: 0, role: "group", "aria-label": label }, h("table", head, body)),
    more,
  );
}

/** Pairs of a name and a value. Those with no value are left out. */
export function facts(pairs) {
  return h(
    "dl.facts",
    pairs
      .filter((pair) => pair?.[1] != null)
      .map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

/** Run `work` with its button off, and show in `outlet` why it failed, if it did. */
export async function attempt(button, outlet, title, work) {
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true"; // A button that is really disabled would lose the keyboard's focus.
  fill(outlet);
  try {
    await work();
  } catch (error) {
    const needsKey = error.status === 401 || error.status === 403;
    fill(
      outlet,
      failure(title, error.message, needsKey && h("a.button", { href: "#/key" }, "Enter a key")),
    );
    outlet.scrollIntoView({ block: "nearest" });
  } finally {
    button.ariaDisabled = null;
  }
}

export function action(selector, label, outlet, failedTitle, work) {
  const button = h(
    selector.includes(".reads") ? selector : `${selector}.writes`,
    { type: "button", onclick: () => attempt(button, outlet, failedTitle, work) },
    label,
  );
  return button;
}

export const done = (title, ...body) =>
  h("div.notice.good", { role: "status" }, h("strong", title), body);

/** A form that does `work` when it is sent, by its button or by Enter. */
export function form(label, failedTitle, work, ...body) {
  const button = h("button.primary", label);
  const outlet = h("div");
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(button, outlet, failedTitle, work);
  };
  return h("form.stack.writes", { onsubmit }, body, outlet, h("div.row", button));
}
