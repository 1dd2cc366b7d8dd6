// Picking, making and changing the fleet, market or station that a file belongs to.

import { get, listAll, path, put } from "../lib/api.js";
import { confirmed } from "../lib/ask.js";
import { fill, h } from "../lib/dom.js";
import { words } from "../lib/format.js";
import { forAllFleets, rights } from "../lib/rights.js";
import { browserZone } from "../lib/time.js";
import { action, attempt, done, labelled, select } from "../lib/widgets.js";
import { deleteOwner } from "./deleting.js";
import { fieldsOf } from "./fields.js";
import { LOTS, withRules } from "./lots.js";
import { bodyOf } from "./schema.js";

/** `first` names the settings that are on show. It fires "change" when it picks or saves. */
export async function ownerOf(kind, first, asked) {
  const [schema, items] = await Promise.all([
    bodyOf("put", `/v1/${kind}s/{name}`),
    listAll(`${kind}s`),
  ]);
  return new Owner(kind, schema, first, new Map(items.map((item) => [item.name, item])), asked);
}

class Owner extends EventTarget {
  element = h("div.stack");
  #chosen;
  #name;
  #settings;
  #ready;
  #outlet = h("div");
  #said = h("div");

  constructor(kind, schema, first, items, asked) {
    super();
    Object.assign(this, { kind, schema, first, items });
    // Nobody's own file should land among the demo's data by default.
    const own = [...items.keys()].filter((name) => !name.startsWith("generated-"));
    this.#draw(own.includes(asked) ? asked : (own[0] ?? (rights.limited ? [...items.keys()][0] : undefined)));
  }

  stored() {
    return this.items.get(this.#chosen);
  }

  /** Its name. A new one is made first, since a file is read in its time zone. */
  async ensure() {
    if (!this.stored()) await this.#save();
    return this.#chosen;
  }

  async #save() {
    const name = this.#chosen ?? this.#name.value.trim();
    if (!/[^.]/.test(name) || name.includes("/"))
      throw new Error(`Give the ${this.kind} a name, with no slash in it.`);
    // The list may be older than what a colleague has stored since.
    if (!this.#chosen && (await listAll(`${this.kind}s`)).some((item) => item.name === name)) {
      throw new Error(
        `A ${this.kind} of this name is stored already. Pick it from the list, or choose another name.`,
      );
    }
    await this.#ready;
    const settings = this.#settings.read();
    if (!(await this.#mayChangeCurrency(settings))) return;
    const changed = this.stored();
    this.items.set(name, await put(path(`${this.kind}s`, name), settings));
    this.#draw(name);
    if (changed) fill(this.#said, done(`The settings of ${name} are saved.`));
  }

  #draw(chosen) {
    this.#chosen = chosen;
    const fields = this.#fields(this.stored() ?? { timezone: browserZone });
    this.#name = h("input", { value: `my-${this.kind}`, maxlength: 200 });
    const picker = select(
      [...(rights.limited ? [] : [["", `A new ${this.kind}`]]), ...this.items.keys()],
      chosen ?? "",
      (name) => this.#changed(() => this.#draw(name || undefined)),
    );
    const outlet = fill(this.#outlet);
    const save = action(
      "button",
      chosen ? "Save the settings" : `Create the ${this.kind}`,
      outlet,
      "The settings were not saved",
      () => this.#changed(() => this.#save()),
    );
    const note = chosen
      ? action("button.danger", `Delete the ${this.kind}`, outlet, "It was not deleted", () =>
          this.#delete(),
        )
      : h("small", "Dropping in a file creates it too.");
    const settings = h("div.stack", fields, outlet, h("div.row", save, note));
    if (this.kind !== "fleet") forAllFleets(settings);
    const summary = `Change or delete it (${[this.stored()?.timezone, this.stored()?.currency].filter(Boolean).join(", ")})`;
    fill(
      this.element,
      h("div.fields", labelled(words(this.kind), picker), !chosen && labelled("Name", this.#name)),
      chosen
        ? h("details", { class: this.kind !== "fleet" && "all-fleets" }, h("summary", summary), settings)
        : settings,
      fill(this.#said),
    );
  }

  async #changed(change) {
    await change();
    this.element.querySelector("select").focus();
    this.dispatchEvent(new Event("change"));
  }

  /** A preset brings all its rules, reserves too. Only what the user has just typed is kept. */
  #letPresetRule(shown, typed) {
    const { element, fields } = this.#settings;
    for (const lot of LOTS)
      fields[lot]?.control.addEventListener("input", ({ target }) => {
        for (const cell of element.querySelectorAll(`[data-field=${lot}]`))
          if (cell !== target) cell.value = "";
      });
    const { preset } = fields;
    const apply = async () => {
      const now = this.#settings.read();
      for (const [name, { control }] of Object.entries(fields))
        if (control && name !== "preset" && now[name] !== (shown[name] ?? undefined))
          typed[name] = now[name];
      const rules = withRules(await get(path("presets", preset.read())), typed);
      element.replaceWith(this.#fields(rules, typed));
      this.#settings.fields.preset.control.focus();
    };
    preset?.control.addEventListener("change", () => {
      if (preset.read())
        this.#ready = attempt(preset.control, this.#outlet, "Its rules were not read", apply);
    });
  }

  #fields(values, typed = {}) {
    this.#settings = fieldsOf(this.schema, values, { names: {} }, this.first);
    this.#letPresetRule(values, typed);
    return this.#settings.element;
  }

  /** Prices have no currency but their market's. */
  async #mayChangeCurrency({ currency = this.schema.properties.currency?.default }) {
    const before = this.stored()?.currency;
    if (!before || before.toUpperCase() === currency.toUpperCase()) return true;
    const { items } = await get(path("uploads"), { market: this.#chosen, kind: "prices", limit: 1 });
    const effect = `Its stored prices are in ${before}. They are not converted, so every bid and bill would count them as ${currency}. For prices in ${currency}, make a new market.`;
    return (
      !items.length ||
      confirmed("Change the currency?", h("p", effect), `Count them as ${currency}`)
    );
  }

  async #delete() {
    if (!(await deleteOwner(this.kind, this.#chosen))) return;
    const gone = this.#chosen;
    this.items.delete(gone);
    await this.#changed(() => this.#draw());
    fill(this.#said, done(`The ${this.kind} ${gone} is deleted.`));
  }
}
