// The service's advice on a file, as buttons that follow it.

import { h } from "../lib/dom.js";
import { choiceLabel, fieldLabel } from "./labels.js";

/**
 * @typedef {{parameter: string, choices: string[], suggestion: string | null}} Advice
 * @typedef {{columns?: Record<string, string>, options?: Record<string, unknown>}} Chosen
 */

const MOST_BUTTONS = 6;
/** @type {Record<string, Record<string, string>>} */
const SAYINGS = {
  day_first: { true: "The day comes first", false: "The month comes first" },
  decimal: { ",": "The decimal mark is a comma", ".": "The decimal mark is a point" },
};

/**
 * A refusal without its last sentence, if that only says what a program should send.
 * @param {{message: string, problem?: {advice?: Advice | null}}} error
 */
export function withoutQuery({ message, problem }) {
  const [, fault, remedy] = message.match(/^(.*\.) ((?:Send|Say which) .*)$/s) ?? [];
  const parameter = problem?.advice?.parameter;
  return parameter && remedy?.includes(parameter) ? `${fault} Say below how to read it.` : message;
}

/**
 * A row of buttons for each piece of advice. Longer lists of choices are left to the corrections.
 * @param {(Advice | null | undefined)[]} advice
 * @param {Chosen} chosen What the user has said so far.
 * @param {(chosen: Chosen) => void} onChange
 * @returns {HTMLElement[]}
 */
export function remedies(advice, chosen, onChange) {
  return advice.flatMap((each) => {
    if (!each) return [];
    const { parameter, choices, suggestion } = each;
    const offered = new Set([suggestion, ...(choices.length <= MOST_BUTTONS ? choices : [])]);
    const buttons = [...offered].flatMap((choice) => {
      if (choice == null) return [];
      const { label, changed } = following(parameter, choice, chosen);
      const selector = choice === suggestion ? "button.primary" : "button";
      return h(selector, { type: "button", onclick: () => onChange(changed) }, label);
    });
    const group = { role: "group", "aria-label": `Remedies: ${fieldLabel(parameter)}` };
    return buttons.length ? [h("div.row", group, buttons)] : [];
  });
}

/**
 * @param {string} parameter
 * @param {string} choice
 * @param {Chosen} chosen
 */
function following(parameter, choice, chosen) {
  if (parameter !== "columns") {
    const value = parameter === "day_first" ? choice === "true" : choice;
    return {
      label:
        SAYINGS[parameter]?.[choice] ??
        `${fieldLabel(parameter)}: ${choiceLabel(parameter, choice)}`,
      changed: { ...chosen, options: { ...chosen.options, [parameter]: value } },
    };
  }
  // A heading may hold commas and colons, so only a comma before a field's name ends one.
  const pairs = choice.split(/,(?=[a-z][a-z0-9_]*:)/).map((pair) => pair.split(/:(.*)/s));
  const said = pairs
    .filter(([field, heading]) => chosen.columns?.[field] !== heading)
    .map(([field, heading]) => {
      const label = fieldLabel(field);
      return heading ? `“${heading}” as ${label}` : `no column as ${label}`;
    });
  return {
    label: `Read ${said.join(", ")}`,
    changed: { ...chosen, columns: Object.fromEntries(pairs) },
  };
}
