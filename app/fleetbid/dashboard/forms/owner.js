// Picking, making and changing the fleet, market or station that a file belongs to.

import { listAll, path, put } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { words } from "../lib/format.js";
import { browserZone } from "../lib/time.js";
import { action, labelled, select } from "../lib/widgets.js";
import { fieldsOf } from "./fields.js";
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

  constructor(kind, schema, first, items, asked) {
    super();
    Object.assign(this, { kind, schema, first, items });
    // Nobody's own file should land among the demo's data by default.
    const own = [...items.keys()].filter((name) => !name.startsWith("generated-"));
    this.#draw(own.includes(asked) ? asked : own[0]);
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
    this.items.set(name, await put(path(`${this.kind}s`, name), this.#settings.read()));
    this.#draw(name);
  }

  #draw(chosen) {
    this.#chosen = chosen;
    this.#settings = fieldsOf(
      this.schema,
      this.stored() ?? { timezone: browserZone },
      { names: {} },
      this.first,
    );
    this.#letPresetRule();
    this.#name = h("input", { value: `my-${this.kind}`, maxlength: 200 });
    const picker = select(
      [["", `A new ${this.kind}`], ...this.items.keys()],
      chosen ?? "",
      (name) => this.#changed(() => this.#draw(name || undefined)),
    );
    const outlet = h("div");
    const save = action(
      "button",
      chosen ? "Save the settings" : `Create the ${this.kind}`,
      outlet,
      "The settings were not saved",
      () => this.#changed(() => this.#save()),
    );
    const note = !chosen && h("small", "Dropping in a file creates it too.");
    const settings = h("div.stack", this.#settings.element, outlet, h("div.row", save, note));
    fill(
      this.element,
      h("div.fields", labelled(words(this.kind), picker), !chosen && labelled("Name", this.#name)),
      chosen
        ? h("details", h("summary", `Settings (${this.stored().timezone})`), settings)
        : settings,
    );
  }

  async #changed(change) {
    await change();
    this.element.querySelector("select").focus();
    this.dispatchEvent(new Event("change"));
  }

  /** Rules that are given override a preset's, so picking one blanks them. */
  #letPresetRule() {
    const { preset, ...rules } = this.#settings.fields;
    preset?.control.addEventListener("change", () => {
      if (preset.read())
        for (const { control } of Object.values(rules))
          Object.assign(control ?? {}, { value: "", placeholder: "The preset’s" });
    });
  }
}
