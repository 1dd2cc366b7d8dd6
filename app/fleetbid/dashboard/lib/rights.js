// What the key may do. The page is marked with it, and the style sheet hides what it may not.

import { get, path } from "./api.js";

export const rights = { readOnly: false, limited: false };

export async function learnRights() {
  const { read_only, fleets } = await get(path("key"));
  Object.assign(rights, { readOnly: read_only, limited: fleets != null });
  document.body.classList.toggle("read-only", rights.readOnly);
  document.body.classList.toggle("limited", rights.limited);
}

/**
 * Hide it from a key that may only read. Every `action` and `form` is so, unless it `.reads`.
 * @param {HTMLElement} element
 */
export function writes(element) {
  element.classList.add("writes");
  return element;
}

/**
 * Hide it from a key that is limited to some fleets.
 * @param {HTMLElement} element
 */
export function forAllFleets(element) {
  element.classList.add("all-fleets");
  return element;
}
