// A trader's words for the API's fields and choices. What is not listed is spelt out from its name.

import { words } from "../lib/format.js";

/** @type {Record<string, string>} */
const FIELDS = {
  basis: "Which cars to count on",
  products: "What to trade",
  history_days: "Past days to learn from",
  scenarios: "Number of scenarios",
  reduction: "How scenarios are picked",
  price_scenarios: "Your own price scenarios",
  max_shortfall: "Most reserve to leave undelivered",
  cvar_weight: "Caution about bad days",
  cvar_level: "Where bad days begin",
  time_limit_s: "Time allowed",
  seed: "Random seed",
  step_minutes: "Length of a step",
  target_kw: "Power to follow",
  dispatch: "How the cars are steered",
  stations: "Swap stations",
  preset: "Exchange’s rules",
  gate_closure: "Gate closes at",
  interval_minutes: "Length of an interval",
  max_steps: "Most steps in a curve",
  quantity_tick_kw: "Lot size",
  min_quantity_kw: "Smallest order",
  deviation_fee: "Imbalance fee",
  deviation_fee_per_mwh: "Imbalance fee per MWh",
  deviation_cap: "Most imbalance allowed",
  shortfall_penalty: "Penalty on undelivered reserve",
  sustain_minutes: "A reserve must last",
  site_limit_kw: "Limit for the whole fleet",
  limit_kw: "Import limit",
  export_limit_kw: "Export limit",
  load_kw: "Building’s load",
  defaults: "Where a session does not say",
  tariff_per_kwh: "Tariff per kWh",
  vehicle_id: "Vehicle",
  energy_kwh: "Energy",
  capacity_kwh: "Battery size",
  max_charge_kw: "Most charging power",
  min_charge_kw: "Least charging power",
  max_discharge_kw: "Most discharging power",
  soc_arrival: "Charge on arrival",
  soc_target: "Charge wanted",
  soc_min: "Lowest charge",
  soc_max: "Highest charge",
  soc_now: "Charge now",
  soc_reserve: "Charge to reach first",
  soc_ready: "Charge of a ready battery",
  stated: "Driver states departure and need",
  pv_kw: "Solar power",
  day_first: "Dates put the day first",
  location: "Node or zone",
  sheet: "Sheet",
  gate: "Gate to bid for",
  decimal: "Decimal mark",
  encoding: "Text encoding",
  priority: "When cars and awards conflict",
  estimate: "Let setpoints stand in for missing readings",
  min_gain_per_mwh: "Least gain on a MWh moved",
  spread_per_mwh: "Spread between buying and selling",
  intraday_lead_minutes: "Intraday trading ends, before delivery",
  sight_minutes: "Prices are seen this far ahead",
  every_minutes: "Minutes between rounds",
  soc: "Charge",
  frequency_hz: "Frequency",
  id_price: "Intraday price",
  url: "Address",
  min_gain: "Least gain worth advising",
  instructions_kw: "Changes asked for",
  windows: "Times with an offer",
  sweep: "Incentives to compare",
  offer: "Value these incentives only",
  record: "Past offers and their profits",
  keep_to_modes: "Keep to the drivers’ stored modes",
  stored_awards: "Deliver the stored awards",
  effects: "What to play of the real world",
  misstatements: "Drivers misstate",
  charger_kw: "Rating of a weak car’s charger",
  tail_kwh: "Energy taken slowly at the end",
  tail_kw: "Power at the end",
  deaf_share: "Chargers that ignore setpoints",
  keep_prices: "Keep the prices of the awards replaced",
  da_price: "Day-ahead price",
  minutes_before_gate: "Minutes before the gate",
  exchange: "Batteries may feed each other and the grid",
  restore: "End as full as it began",
  driver_share: "Drivers’ share of what they earn",
  unserved_cost_per_kwh: "Cost of a kWh that a driver lacks",
};

/** @type {Record<string, string>} */
const PRODUCTS = {
  fcr: "FCR",
  fcr_n: "FCR-N",
  fcr_d_up: "FCR-D up",
  fcr_d_down: "FCR-D down",
  afrr_up: "aFRR up",
  afrr_down: "aFRR down",
};

/** @type {Record<string, Record<string, string>>} */
const CHOICES = {
  basis: {
    auto: "Decide from the data",
    history: "A forecast from past sessions",
    planned: "The day’s bookings",
    blended: "Bookings, and a forecast of the rest",
  },
  dispatch: { live: "Live, as the day unfolds", hindsight: "In hindsight" },
  reduction: {
    problem: "By their effect on the bid",
    data: "By their likeness",
    random: "At random",
    none: "Keep them all",
  },
  regulation: { none: "Not traded", symmetric: "Both ways as one", up_down: "Up and down apart" },
  control: {
    none: "Charges at once",
    delay: "May be delayed",
    adjust: "Power may vary",
    v2g: "May discharge (V2G)",
  },
  pay: { cleared: "The clearing price", bid: "As bid" },
};

/** @type {Record<string, string>} The tick of a group that is either there or not. */
export const SWITCHES = { battery: "It has a battery", intraday: "Trade during the day" };

/** From the least control to the most. */
export const MODES = Object.keys(CHOICES.control);

/** @param {string} product */
export const productName = (product) => PRODUCTS[product] ?? words(product);

/**
 * Whether a word in a message is one of the API's names, and not a user's own.
 * @param {string} name
 */
export const isField = (name) =>
  name in FIELDS ||
  /^(soc|price|first|last|max|min)_|_(kwh?|mwh|price|minutes|id|days?|ratio|share|score)$/.test(
    name,
  );

/**
 * Without its unit, which the hint or the cells give.
 * @param {string} name
 * @returns {string}
 */
export function fieldLabel(name) {
  const priced = PRODUCTS[name.replace(/_price$/, "")];
  if (priced) return `${priced} price`;
  return FIELDS[name] ?? words(name.replace(/(?<!_per)_(s|kw|kwh|kmh|minutes)$/, ""));
}

/**
 * With the unit that its name ends in, for a column of bare numbers.
 * @param {string} name
 */
export function columnLabel(name) {
  const unit = name.match(/(?<!_per)_(kwh?|hz)$/)?.[1];
  return fieldLabel(name) + (unit ? ` (${words(unit)})` : "");
}

/**
 * @param {string} field
 * @param {string | number | boolean} choice
 */
export function choiceLabel(field, choice) {
  if (typeof choice === "boolean") return choice ? "yes" : "no";
  if (field === "product" || field === "products") return productName(String(choice));
  return CHOICES[field]?.[String(choice)] ?? String(choice);
}

/**
 * A field's description, with the fields and choices that it names as the form shows them.
 * @param {string} field
 * @param {string | undefined} description
 */
export function hintFor(field, description) {
  if (field === "basis") return "Those that are booked, a forecast from the past, or both.";
  const said = description?.replace(/(?<=Unit: share[^.]*)\.$/, ", so 0.1 is 10%.");
  return said?.replace(/`([^`]+)`|\b([a-z]+(?:_[a-z0-9]+)+)\b/g, (_, quoted, bare) => {
    const name = quoted ?? bare;
    const label = CHOICES[field]?.[name] ?? PRODUCTS[name];
    if (label) return `“${label}”`;
    return /^[a-z]+(_[a-z0-9]+)+$/.test(name) ? `“${fieldLabel(name)}”` : name;
  });
}

/** @type {Record<string, string>} */
const UPLOADS = {
  meter: "Meter readings",
  load: "Building’s load",
  solar: "Solar power",
  signal: "Regulation signal",
  frequency: "Grid frequency",
  answers: "Drivers’ answers",
};

/** @param {string} kind */
export const uploadKind = (kind) => UPLOADS[kind] ?? words(kind);
