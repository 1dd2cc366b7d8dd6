// Drop in a file, see how it is understood, put that right, and store it.

import { path, remove, upload } from "../lib/api.js";
import { despite, points } from "../lib/ask.js";
import { fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { useZone } from "../lib/messages.js";
import { action, done, failure } from "../lib/widgets.js";
import { remedies, withoutQuery } from "./advice.js";
import { corrections, findings } from "./corrections.js";
import { account } from "./reading.js";
import { bodyOf, queryOf } from "./schema.js";

/**
 * For `POST /v1/{owner}/{name}/{route}`. `what` says what the file holds. `fixed` may hold the
 * `site` in the route, and a `query` that the page has settled. `onStored` gets no receipt on an undo.
 */
export async function uploader(owner, route, what, onStored, fixed = {}) {
  const schemas = await schemasOf(`/v1/${owner.kind}s/{name}/${route}`, fixed.query);
  const parts = route.split("/").map((part) => (part === "{site}" ? fixed.site : part));
  const [report, fixes, actions] = [
    h("div.stack", { "aria-live": "polite" }),
    h("div"),
    h("div.stack"),
  ];
  let file,
    known,
    chosen,
    checks = 0;

  async function send(more) {
    const columns = Object.entries(chosen.columns ?? {})
      .map((pair) => pair.join(":"))
      .join(",");
    return upload(path(`${owner.kind}s`, await owner.ensure(), ...parts), file, {
      ...fixed.query,
      columns,
      ...chosen.options,
      ...more,
    });
  }

  async function check() {
    const mine = ++checks;
    fill(actions);
    report.prepend(h("p.muted", `Reading ${file.name}…`));
    const receipt = await send({ dry_run: true }).catch((error) => ({ error }));
    if (mine === checks) showCheck(receipt);
  }

  function showCheck(receipt) {
    const { error, accepted, questions = [] } = receipt;
    useZone(owner.stored()?.timezone);
    const [again, outlet] = [
      h("button", { type: "button", onclick: check }, "Check it again"),
      h("div"),
    ];
    fill(
      report,
      error
        ? failure(`${file.name} cannot be read yet`, withoutQuery(error), again)
        : account(file, receipt, owner.stored()),
    );
    if (questions.length)
      report.append(h("div.notice.bad", h("strong", "Is this right?"), points(questions)));
    const advice = error ? [error.problem?.advice] : (receipt.advice ?? []);
    report.append(...remedies(advice, chosen, correct));
    if (!error || (owner.stored() && error.status === 422)) showFixes(findings(receipt), !accepted);
    if (accepted)
      fill(
        actions,
        outlet,
        h(
          "div.row",
          action(
            "button.primary",
            `Store ${count(accepted, "row")}`,
            outlet,
            "Nothing was stored",
            async () => (await despite(questions)) && store(),
          ),
        ),
      );
  }

  /** They are drawn anew under the user's hands, so what was open and in focus stays so. */
  function showFixes(found, needed) {
    const focused = fixes.contains(document.activeElement) && document.activeElement.name;
    const open = [...fixes.querySelectorAll("details")].map((part) => part.open);
    // A later check may no longer list them.
    known = {
      headings: found.headings ?? known.headings,
      locations: found.locations ?? known.locations,
    };
    fill(fixes, corrections(schemas, { ...found, ...known }, chosen, correct));
    fixes
      .querySelectorAll("details")
      .forEach((part, place) => (part.open = open[place] || (needed && place === 0)));
    if (focused) fixes.querySelector(`[name="${focused}"]`)?.focus();
  }

  function correct(changed) {
    chosen = changed;
    check();
  }

  async function store() {
    const receipt = await send();
    const stored = `Stored ${count(receipt.accepted, "row")} of ${file.name} in ${owner.stored().name}.`;
    file = null;
    for (const part of [fixes, actions]) fill(part);
    const outlet = h("div");
    const undo = action("button", "Undo", outlet, "It was not withdrawn", async () => {
      await remove(path("uploads", receipt.id));
      fill(report, done("It is withdrawn, and what it replaced counts again."));
      onStored?.();
    });
    fill(report, done(stored, h("div.row", undo)), outlet);
    zone.querySelector("input").focus();
    onStored?.(receipt);
  }

  const zone = dropZone(what, (dropped) => {
    [file, known] = [dropped, {}];
    for (const part of [report, fixes]) fill(part);
    correct({});
  });
  // The file would now be read in another zone, or stored somewhere else.
  owner.addEventListener("change", () => {
    if (file && owner.stored()) return check();
    checks++;
    for (const part of [report, fixes, actions]) fill(part);
  });
  return h("div.stack.writes", zone, report, fixes, actions);
}

async function schemasOf(route, settled = {}) {
  const [body, query] = await Promise.all([bodyOf("post", route), queryOf("post", route)]);
  const { columns, dry_run, ...properties } = query.properties;
  for (const name of Object.keys(settled)) delete properties[name];
  const rows = Object.values(body.properties).find((part) => part.items);
  return { fields: rows.items, options: { properties } };
}

/** The file input lies unseen over the whole zone, so dropping, clicking and keys all work. */
function dropZone(what, onFile) {
  const input = h("input", { type: "file", "aria-label": `File of ${what}` });
  const zone = h(
    "div.drop",
    h("strong", `Drop a file of ${what} here, or choose one`),
    h("small", "CSV, Excel or JSON, also zipped"),
    input,
  );
  for (const type of ["dragenter", "dragleave", "drop"])
    input.addEventListener(type, () => zone.classList.toggle("over", type === "dragenter"));
  input.addEventListener("change", () => {
    if (input.files[0]) onFile(input.files[0]);
    input.value = ""; // So that the same file, once mended, can be chosen again.
  });
  return zone;
}
