// What to offer each driver, what each has answered, and what the answers add up to.

import { later } from "../desk/power.js";
import { choiceLabel, MODES } from "../forms/labels.js";
import { get, path, post, remove } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { money, number, percent, sum } from "../lib/format.js";
import { rights } from "../lib/rights.js";
import { startRun } from "../lib/runs.js";
import { dayAndClock } from "../lib/time.js";
import { action, failure, select, tile, tiles } from "../lib/widgets.js";
import { driverModes } from "./driver-modes.js";

/** @import { Column } from "../desk/documents.js" */

/**
 * @typedef {object} Offer
 * @property {string | null} vehicle_id
 * @property {string} arrival
 * @property {boolean} carried_over
 * @property {Record<string, number | null> | null} offer Null for a mode that the car cannot do.
 * @property {string} mode
 * @property {number | null} chance
 * @property {number} incentive
 * @property {number} bill
 *
 * @typedef {object} Search
 * @property {string} id
 * @property {{fleet: string, market: string, day: string}} request
 * @property {{vehicles?: Offer[], incentives: Record<string, number>, currency: string, timezone: string}} result
 */

const answerName = (/** @type {string} */ mode) =>
  mode === "none" ? "Refuses" : choiceLabel("control", mode);
const justAfter = (/** @type {string} */ time) => new Date(Date.parse(time) + 1000).toISOString();

/** @param {Search} run */
export function driverOffers(run) {
  const { vehicles = [], currency, timezone } = run.result;
  if (!vehicles.length) return null;
  const asked = vehicles.filter((offer) => offer.offer && offer.vehicle_id);
  /** @type {Map<Offer, string>} */
  const answers = new Map();
  const [totals, outlet] = [h("div.stack"), h("div")];
  const controls = new Map(asked.map((offer) => [offer, answerField(offer, save)]));
  function draw() {
    for (const [offer, control] of controls) control.value = answers.get(offer) ?? "";
    fill(totals, answerTotals(run, answers));
  }
  // One after another, so that the last choice is the one that stands.
  let saving = Promise.resolve();
  /** @type {(offer: Offer, mode: string) => void} */
  function save(offer, mode) {
    saving = saving.then(async () => {
      try {
        await storeAnswer(run, offer, mode);
        if (mode) answers.set(offer, mode);
        else answers.delete(offer);
        fill(outlet);
        await showStored();
      } catch (error) {
        fill(outlet, failure("The answer was not stored", /** @type {Error} */ (error).message));
      }
      draw();
    });
  }
  /** @type {Column<Offer>[]} */
  const columns = [
    ["Answer", (offer) => controls.get(offer) ?? (offer.offer ? "–" : "Offered the day before")],
    ["Arrives", (offer) => dayAndClock(offer.arrival, timezone), "short"],
    ["Expected mode", (offer) => choiceLabel("control", offer.mode), "short"],
    ["Incentive", (offer) => money(offer.incentive, currency, 3), "number"],
    ["Bill", (offer) => money(offer.bill, currency), "number"],
  ];
  if (vehicles.some((offer) => offer.chance != null))
    columns.push(["Chance of that mode", (offer) => percent(offer.chance), "number"]);
  const read = readAnswers(run, asked, answers).then(draw);
  const above = [later(read, "The answers could not be read"), totals, outlet];
  const stays = vehicles.toSorted((one, other) => +one.carried_over - +other.carried_over);
  const { element, showStored } = driverModes(run, stays, columns, above);
  return element;
}

/**
 * @param {Offer} offer
 * @param {(offer: Offer, mode: string) => void} save
 */
function answerField(offer, save) {
  const open = MODES.filter((mode) => mode === "none" || offer.offer?.[mode] != null);
  const options = [["", "None yet"], ...open.map((mode) => [mode, answerName(mode)])];
  const control = select(options, "", (/** @type {string} */ mode) => save(offer, mode));
  return Object.assign(control, {
    ariaLabel: `Answer of ${offer.vehicle_id}`,
    disabled: rights.readOnly,
  });
}

/**
 * @param {Search} run
 * @param {Offer[]} asked
 * @param {Map<Offer, string>} answers It is filled.
 */
async function readAnswers({ request: { fleet } }, asked, answers) {
  if (!asked.length) return;
  const times = asked.map((offer) => offer.arrival).sort();
  const offers = new Map(asked.map((offer) => [offer.arrival + offer.vehicle_id, offer]));
  const span = { start: times[0], end: justAfter(times[times.length - 1]) };
  for (
    let page = await get(path("fleets", fleet, "answers"), span);
    page;
    page = page.next && (await get(page.next.slice(1)))
  )
    for (const { time, vehicle_id, mode } of page.answers) {
      const offer = offers.get(time + vehicle_id);
      if (offer) answers.set(offer, mode);
    }
}

/**
 * An answer is the driver's own word, so it is their stored mode too. Taking it back leaves that.
 * @param {Search} run
 * @param {Offer} offer
 * @param {string} mode
 */
async function storeAnswer({ request: { fleet }, result }, { vehicle_id, arrival: time }, mode) {
  const address = path("fleets", fleet, "answers");
  if (!mode) return remove(address, { vehicle_id, start: time, end: justAfter(time) });
  await post(path("fleets", fleet, "drivers"), { drivers: [{ vehicle_id, mode }] });
  return post(address, { answers: [{ vehicle_id, time, mode, offer: result.incentives }] });
}

/**
 * @param {Search} run
 * @param {Map<Offer, string>} answers
 */
function answerTotals({ request, result: { vehicles = [], incentives, currency } }, answers) {
  const paid = vehicles.filter((offer) => offer.offer);
  const modes = paid.map((offer) => answers.get(offer) ?? offer.mode);
  const taking = (/** @type {string} */ mode) => {
    const said = [...answers.values()].filter((answer) => answer === mode).length;
    const all = modes.filter((each) => each === mode).length;
    return tile(answerName(mode), number(all), `${said} answered, ${all - said} expected`);
  };
  const outlet = h("div");
  const unsearched = { method: null, record: null, max_incentive: null, incentive_step: null };
  const again = () =>
    startRun("incentives", { ...request, ...unsearched, offer: incentives, keep_to_modes: true });
  const owed = sum(modes.map((mode) => incentives[mode] ?? 0));
  return [
    tiles(
      MODES.map(taking),
      tile("To pay", money(owed, currency), `With ${answers.size} of ${paid.length} answers in`),
    ),
    answers.size > 0 &&
      h(
        "div.row.writes",
        action(
          "button",
          "Work out the profit with these answers",
          outlet,
          "It could not be started",
          again,
        ),
        h(
          "small",
          "Each answer is stored as that driver’s mode. The profit above does not count them.",
        ),
      ),
    outlet,
  ];
}
