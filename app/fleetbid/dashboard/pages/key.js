// Entering an API key.

import { go } from "../lib/address.js";
import { get, path, storedKey, storeKey } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { form, heading, labelled } from "../lib/widgets.js";

function keyForm(...parts) {
  const element = form(...parts);
  element.classList.remove("writes");
  return element;
}

/** If a page was `refused` for want of a key, it is shown once there is one. */
export function keyPage(_values, _signal, refused = false) {
  const key = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "\\s*[!-~]+\\s*",
  });
  const lasting = h("input", { type: "checkbox" });
  async function save() {
    await get(path("runs"), { limit: 1 }, key.value.trim()).catch((error) => {
      throw error.status === 401
        ? new Error("It is unknown or revoked. Check it, or make a new one.")
        : error;
    });
    storeKey(key.value.trim(), lasting.checked);
    go(refused ? location.hash : "#/");
  }
  function forget() {
    storeKey(null);
    go(location.hash);
  }
  const why = storedKey()
    ? "The key in this browser is no longer accepted."
    : "This service needs a key.";
  return [
    heading(
      "API key",
      refused ? why : "A service needs a key from the moment its first one is made.",
      storedKey() && h("button", { type: "button", onclick: forget }, "Forget the stored key"),
    ),
    h(
      "section.card.narrow",
      keyForm(
        "Use this key",
        "The key was not accepted",
        save,
        labelled("Key", key, [
          "Make one on the server with ",
          h("code", "fleetbid keys create NAME"),
          ".",
        ]),
        h("label.tick", lasting, "Keep it after this tab is closed"),
      ),
    ),
  ];
}
