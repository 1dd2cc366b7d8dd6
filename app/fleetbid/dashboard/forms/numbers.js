// Numbers as people type them. A browser's own number field drops a comma that it does not expect.

import { h } from "../lib/dom.js";

const PLAIN = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;
const COMMA_IS_DECIMAL = (0.5).toLocaleString().includes(",");

/**
 * A point or a comma is the decimal mark. One that may be setting off thousands is not guessed at.
 * @param {string} typed
 * @returns {number | string} The number, or what is wrong with it.
 */
function parsed(typed) {
  const text = typed.trim().replace("−", "-");
  if (!PLAIN.test(text)) return `“${text}” is not a number. Write it like 1500 or 0.05.`;
  const [, whole, mark, rest] = text.match(/^([+-]?[1-9]\d{0,2})([.,])(\d{3})$/) ?? [];
  if (mark === "," || (mark && COMMA_IS_DECIMAL))
    return `“${text}” can be read in two ways. Write ${whole}${rest}, or ${whole}.${rest}0.`;
  return Number(text.replace(",", "."));
}

/**
 * @param {string} typed
 * @returns {number[] | string}
 */
function parsedList(typed) {
  const text = typed.trim().replace(/[,;]$/, "");
  if (/^[^\s;.]*\d,-?\d[^\s;.]*$/.test(text))
    return "Put a space between the numbers, so that a comma in one is not taken for that.";
  const numbers = text.split(/[\s;]/.test(text) ? /,?[\s;]+/ : ",").map(parsed);
  return numbers.find((each) => typeof each === "string") ?? /** @type {number[]} */ (numbers);
}

/**
 * `read` gives undefined while it is blank, and throws while it is wrong.
 * @template Value
 * @param {(text: string) => Value | string} parse
 * @returns {(value: Value | null | undefined, attributes?: object) => {element: HTMLInputElement, read: () => Value | undefined}}
 */
const field = (parse) => (value, attributes) => {
  const shown = [value ?? []].flat().join(", ");
  /** @type {HTMLInputElement} */
  const element = h("input", { autocomplete: "off", value: shown, oninput: check, ...attributes });
  function check() {
    const given = element.value === shown ? (value ?? undefined) : undefined;
    const found = given ?? (element.value.trim() ? parse(element.value) : undefined);
    element.setCustomValidity(typeof found === "string" ? found : "");
    return found;
  }
  function read() {
    const found = check();
    if (typeof found === "string") throw new Error(found);
    return found;
  }
  return { element, read };
};

export const numberField = field(parsed);
export const numbersField = field(parsedList);
