// A page that stays true while it is open, without moving under its reader's hands.

import { fill, h } from "../lib/dom.js";
import { browserZone, clock } from "../lib/time.js";
import { failure } from "../lib/widgets.js";
import { later } from "./power.js";

const REFRESH_MS = 10_000;

/**
 * Call `refresh` now and then. The element says so while that fails, as old figures would mislead.
 * @param {() => Promise<unknown>} refresh
 * @param {AbortSignal} signal
 */
export function keepFresh(refresh, signal) {
  const outlet = h("div");
  let last = Date.now();
  async function again() {
    if (signal.aborted) return;
    try {
      if (!document.hidden) {
        await refresh();
        last = Date.now();
        fill(outlet);
      }
    } catch (error) {
      const title = `Not updated since ${clock(last, browserZone)}, by your clock`;
      if (!outlet.hasChildNodes())
        fill(outlet, failure(title, /** @type {Error} */ (error).message));
    }
    setTimeout(again, REFRESH_MS);
  }
  setTimeout(again, REFRESH_MS);
  return outlet;
}

/**
 * A part of such a page. It is drawn again only when the facts that it shows have changed.
 * @param {string} selector
 */
export function part(selector = "div.stack") {
  /** @type {HTMLElement} */
  const element = h(selector);
  /** @type {string | undefined} */
  let shown;
  /** @param {unknown} facts */
  function changes(facts) {
    const [before, now] = [shown, JSON.stringify(facts ?? null)];
    shown = now;
    return before !== now;
  }
  return {
    element,
    /** @type {(facts: unknown, draw: () => unknown) => void} */
    show(facts, draw) {
      if (!changes(facts)) return;
      const focused = element.contains(document.activeElement) && document.activeElement;
      fill(element, draw());
      if (!focused) return;
      /** @type {HTMLElement[]} */
      const controls = Array.from(element.querySelectorAll("a, button, summary, [tabindex]"));
      const same = controls.find((control) => control.textContent === focused.textContent);
      (same ?? controls[0])?.focus({ preventScroll: true });
    },
    /** @type {(facts: unknown, failedTitle: string, read: () => Promise<unknown>) => void} */
    load(facts, failedTitle, read) {
      if (!changes(facts)) return;
      const tried = read();
      tried.catch(() => changes("failed")); // So that the next refresh tries again.
      later(tried, failedTitle, element);
    },
  };
}
