// Controls for a schema. Each is `{element, read}`, and reads as undefined while it is blank.

import { fill, h } from "../lib/dom.js";
import { wallClock } from "../lib/time.js";
import { labelled, select } from "../lib/widgets.js";
import { choiceLabel, columnLabel, fieldLabel, hintFor, SWITCHES } from "./labels.js";
import { numberField, numbersField } from "./numbers.js";

const MOST_ROWS = 60;
const INPUT_TYPES = { date: "date", "date-time": "datetime-local" };
const isNumeric = (schema) => schema.type === "number" || schema.type === "integer";
const unlessEmpty = (items) => (Object.keys(items).length ? items : undefined);

/**
 * An object's fields. Those in `first` come first; the rest fold away.
 * `context` has the `zone` of local times, and `names`: the choices for a field, by its name.
 */
export function fieldsOf(schema, values, context, first = Object.keys(schema.properties)) {
  const names = Object.keys(schema.properties);
  const fields = Object.fromEntries(
    names.map((name) => [name, field(name, schema.properties[name], values?.[name], context)]),
  );
  const grid = (chosen) =>
    h(
      "div.fields",
      chosen.map((name) => fields[name]?.element),
    );
  const rest = names.filter((name) => !first.includes(name));
  const more = rest.length > 0 && h("details", h("summary", "More options"), grid(rest));
  // The browser cannot point at a field that is folded away.
  if (more) more.addEventListener("invalid", () => (more.open = true), true);
  const blank = (name) =>
    first.includes(name) &&
    schema.required?.includes(name) &&
    schema.properties[name].items?.properties
      ? []
      : undefined;
  const read = () =>
    Object.fromEntries(
      names
        .map((name) => [name, fields[name].read() ?? blank(name)])
        .filter(([, value]) => value !== undefined),
    );
  return { element: h("div.stack", grid(first), more), read, fields };
}

function field(name, schema, value, context) {
  const label = fieldLabel(name);
  const hint = hintFor(name, schema.description);
  const group = (part) => ({
    ...part,
    element: h("fieldset", h("legend", label), h("small", hint), part.element),
  });
  if (schema.choices?.some((choice) => choice.type === "array"))
    return group(oneOrRows(schema, value, context));
  if (schema.choices?.some((choice) => choice.properties))
    return group(wordOrNested(schema, value, context));
  if (schema.properties && name in SWITCHES) return group(switched(name, schema, value, context));
  if (schema.properties) return group(nested(schema, value, context));
  if (schema.items?.properties) return group(rows(schema.items, value, context));
  const choices = schema.items && (schema.items.enum ?? context.names[name]);
  if (choices) return group(ticks(choices, value, name));
  const { element, read } = schema.items
    ? list(schema.items, value)
    : single(name, schema, value, context);
  return { element: labelled(label, element, hint), read, control: element };
}

function nested(schema, value, context) {
  const { element, read } = fieldsOf(schema, value, context);
  return { element, read: () => unlessEmpty(read()) };
}

/** Blank fields could neither switch it on with its defaults, nor off in one step. */
function switched(name, schema, value, context) {
  const { element, read } = fieldsOf(schema, value, context);
  const place = h("div", value && element);
  const onchange = () => fill(place, tick.checked && element);
  const tick = h("input", { type: "checkbox", checked: Boolean(value), onchange });
  return {
    element: h("div.stack", h("label.tick", tick, SWITCHES[name]), place),
    read: () => (tick.checked ? read() : undefined),
  };
}

function single(name, schema, value, context) {
  const choices = schema.type === "boolean" ? [true, false] : (schema.enum ?? context.names[name]);
  if (choices) return oneOf(choices, schema, value, name);
  if (isNumeric(schema)) {
    // A phone's keys for decimals have no minus.
    const inputmode = (schema.minimum ?? schema.exclusiveMinimum) >= 0 && "decimal";
    return numberField(value, { placeholder: schema.default, inputmode, "data-field": name });
  }
  const element = h("input", {
    type: INPUT_TYPES[schema.format] ?? "text",
    placeholder: schema.default,
    list: name === "timezone" && "zones",
    autocomplete: "off",
    value: schema.format === "date-time" && value ? localTime(value, context.zone) : value,
  });
  function read() {
    if (element.value === "") return undefined;
    // The control cannot hold an offset, which tells a clock change's two hours apart.
    if (element.value === element.defaultValue) return value;
    return element.value;
  }
  return { element, read };
}

const localTime = (text, zone) =>
  /(Z|[+-]\d\d:\d\d)$/.test(text) ? wallClock(text, zone) : text.slice(0, 16);

function oneOf(choices, schema, value, name) {
  const shown = (choice) => choiceLabel(name, choice);
  const blank = schema.default == null ? "Not set" : `Default (${shown(schema.default)})`;
  const element = select(
    [["", blank], ...choices.map((choice) => [choice, shown(choice)])],
    value ?? "",
  );
  return { element, read: () => choices[element.selectedIndex - 1] };
}

function ticks(choices, values, name) {
  const boxes = choices.map((choice) =>
    h("input", { type: "checkbox", checked: Boolean(values?.includes(choice)) }),
  );
  const element = h(
    "div.row",
    boxes.length
      ? boxes.map((box, place) => h("label.tick", box, choiceLabel(name, choices[place])))
      : "None is stored.",
  );
  return { element, read: () => unlessEmpty(choices.filter((_, place) => boxes[place].checked)) };
}

function list(items, values) {
  if (isNumeric(items) && !values?.includes(null))
    return numbersField(values, { placeholder: "With spaces between" });
  const element = h("input", {
    placeholder: items.enum ? `${items.enum.slice(0, 2).join(", ")}…` : "With commas between",
    value: values?.map(String).join(", "),
  });
  // What is no number is sent as it is, so that the service names it.
  const item = (text) =>
    text === "null" ? null : isNumeric(items) && text && !isNaN(text) ? Number(text) : text;
  const texts = () => (element.value.trim() ? element.value.split(",") : []);
  return { element, read: () => unlessEmpty(texts().map((text) => item(text.trim()))) };
}

function rows(schema, values, context) {
  const columns = Object.entries(schema.properties);
  const deep = columns.some(([, column]) => (column.items ?? column).properties);
  if (values?.length > MOST_ROWS || deep) return json(values);
  const readers = new Map();
  const body = h("tbody");
  const head = h(
    "thead",
    h(
      "tr",
      columns.map(([name, column]) => h("th", { title: column.description }, columnLabel(name))),
      h("td"),
    ),
  );
  function add(item) {
    const cells = columns.map(([name, column]) => [
      name,
      column.items ? list(column.items, item[name]) : single(name, column, item[name], context),
    ]);
    for (const [name, { element }] of cells) element.ariaLabel = columnLabel(name);
    const remove = h("button.quiet", { type: "button", onclick: () => row.remove() }, "Remove");
    const row = h(
      "tr",
      cells.map(([, cell]) => h("td", cell.element)),
      h("td", remove),
    );
    readers.set(row, () => Object.fromEntries(cells.map(([name, cell]) => [name, cell.read()])));
    return body.appendChild(row);
  }
  values?.forEach(add);
  const adder = h(
    "button",
    { type: "button", onclick: () => add({}).querySelector("input, select").focus() },
    "Add a row",
  );
  const element = h("div.rows", h("div.scrolls", h("table", head, body)), adder);
  return { element, read: () => unlessEmpty([...body.children].map((row) => readers.get(row)())) };
}

function json(values) {
  const element = fill(
    h("textarea", { rows: 4, placeholder: "JSON", "aria-label": "As JSON" }),
    values && JSON.stringify(values),
  );
  return { element, read: () => (element.value.trim() ? JSON.parse(element.value) : undefined) };
}

/** A tariff: one price, or a row for each period. */
function oneOrRows({ choices }, value, context) {
  const many = Array.isArray(value);
  const one = single("price", choices.find(isNumeric), many ? undefined : value, context);
  const periods = rows(choices.find((choice) => choice.items).items, many ? value : [], context);
  const element = h(
    "div.stack",
    h("div.fields", labelled("One price", one.element, "Used if there is no row below.")),
    periods.element,
  );
  return { element, read: () => periods.read() ?? one.read() };
}

/** A station's wear: the word "none", or coefficients. */
function wordOrNested({ choices }, value, context) {
  const word = ticks([choices.find((choice) => choice.const).const], [value]);
  const parts = nested(
    choices.find((choice) => choice.properties),
    value,
    context,
  );
  return {
    element: h("div.stack", word.element, parts.element),
    read: () => word.read()?.[0] ?? parts.read(),
  };
}
