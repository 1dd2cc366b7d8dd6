// The controls that put right how a file was understood.

import { h } from "../lib/dom.js";
import { labelled, select } from "../lib/widgets.js";
import { fieldsOf } from "./fields.js";
import { fieldLabel } from "./labels.js";

const USUAL_FIELDS = ["vehicle_id", "energy_kwh", "max_charge_kw", "da_price", "rt_price"];
const USUAL_OPTIONS = ["first_day", "last_day", "timezone", "day_first", "energy_unit", "location"];

/** What a check tells of a file: the columns `read`, its `headings` and `locations`, the fields `wanted`. */
export function findings({ understood, advice: given, error }) {
  const advice = (error ? [error.problem?.advice] : (given ?? [])).filter(Boolean);
  const about = (parameter) => advice.filter((each) => each.parameter === parameter);
  const wanted = about("columns").flatMap((each) => each.fields);
  const asked = advice.map((each) => each.parameter);
  if (understood) {
    const { columns, ignored } = understood;
    return { read: columns, headings: [...Object.values(columns), ...ignored], wanted, asked };
  }
  const listed = (values) => (values?.length ? values : undefined);
  const headings = listed(about("columns")[0]?.headings);
  return { headings, locations: listed(about("location")[0]?.choices), wanted, asked };
}

/** `chosen` is what the user has said so far, as `{columns, options}`. `onChange` gets it anew. */
export function corrections(schemas, { read, headings, locations, wanted, asked }, chosen, onChange) {
  const current = { ...read, ...chosen.columns };
  function column(field) {
    const blank = ["", read ? "Not read" : "Find it by itself"];
    const control = headings
      ? select(
          [blank, ...new Set([...headings, ...Object.values(current)].filter(Boolean))],
          current[field] ?? "",
        )
      : h("input", { value: current[field], placeholder: "Its heading in the file" });
    control.addEventListener("change", () => {
      const { [field]: _, ...columns } = chosen.columns ?? {};
      onChange({
        ...chosen,
        columns: control.value || read ? { ...columns, [field]: control.value } : columns,
      });
    });
    return labelled(fieldLabel(field), Object.assign(control, { name: `column-${field}` }));
  }
  const { required = [], properties } = schemas.fields;
  const first = new Set([
    ...required,
    ...USUAL_FIELDS.filter((field) => field in properties),
    ...Object.keys(current),
    ...wanted,
  ]);
  const others = Object.keys(properties).filter((field) => !first.has(field));
  const shown = new Set([...USUAL_OPTIONS, ...asked, ...Object.keys(chosen.options ?? {})]);
  const options = fieldsOf(schemas.options, chosen.options, { names: { location: locations } }, [
    ...shown,
  ]);
  for (const [name, { control }] of Object.entries(options.fields)) control.name = `option-${name}`;
  options.element.addEventListener("change", ({ target }) => {
    // A date changes with each digit of its year.
    if (target.type === "date" && target.value.startsWith("0")) return;
    onChange({ ...chosen, options: options.read() });
  });
  return h(
    "details",
    h("summary", "Fix the columns, dates or units"),
    h(
      "div.stack",
      h(
        "fieldset",
        h("legend", "Which column holds what"),
        h(
          "div.stack",
          h("div.fields", [...first].map(column)),
          others.length > 0 &&
            h("details", h("summary", "More fields"), h("div.fields", others.map(column))),
        ),
      ),
      h("fieldset", h("legend", "What the file does not say"), options.element),
    ),
  );
}
