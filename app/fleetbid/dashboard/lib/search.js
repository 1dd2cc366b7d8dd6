// A table that is narrowed as its reader types.

import { fill, h } from "./dom.js";
import { labelled, table } from "./widgets.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * The search box appears only where there are more rows than are `shown` at first.
 * @template Row
 * @param {string} label
 * @param {Column<Row>[]} columns
 * @param {Row[]} rows
 * @param {{prompt: string, textOf: (row: Row) => string | null, shown: number}} search
 */
export function searchableTable(label, columns, rows, { prompt, textOf, shown }) {
  const [list, box] = [h("div"), h("input", { type: "search", oninput: draw })];
  function draw() {
    const text = box.value.trim().toLowerCase();
    const found = rows.filter((row) => (textOf(row) ?? "").toLowerCase().includes(text));
    fill(list, found.length ? table(label, columns, found, shown) : h("p", "Nothing is named so."));
  }
  draw();
  return [rows.length > shown && h("div.toolbar", labelled(prompt, box)), list];
}
