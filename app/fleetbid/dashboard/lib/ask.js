// A question that must be answered before something is overwritten or lost.

import { freshId, h } from "./dom.js";

/**
 * The safe answer has the focus. Escape, and leaving the page, give it too.
 * @param {string} title
 * @param {unknown} body
 * @param {string} label Of the button that goes ahead.
 * @returns {Promise<boolean>}
 */
export function confirmed(title, body, label) {
  const id = freshId();
  const answer = (/** @type {string} */ value) => () => dialog.close(value);
  /** @type {HTMLDialogElement} */
  const dialog = h(
    "dialog",
    { "aria-labelledby": id },
    h(
      "div.stack",
      h("h2", { id }, title),
      body,
      h(
        "div.row",
        h("button", { type: "button", autofocus: true, onclick: answer("") }, "Cancel"),
        h("button.danger", { type: "button", onclick: answer("yes") }, label),
      ),
    ),
  );
  const asking = new AbortController();
  addEventListener("hashchange", answer(""), { signal: asking.signal });
  document.body.appendChild(dialog).showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      asking.abort();
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}

/** @param {unknown[]} items Those that are false are left out. */
export const points = (items) =>
  h(
    "ul",
    items.filter(Boolean).map((item) => h("li", item)),
  );

/**
 * Whether to store something, given the service's questions about it.
 * @param {string[] | undefined} questions
 */
export const despite = async (questions) =>
  !questions?.length || confirmed("Is this right?", points(questions), "Store it anyway");
