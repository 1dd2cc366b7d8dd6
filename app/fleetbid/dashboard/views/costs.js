// A cost and the parts that add up to it.

import { h } from "../lib/dom.js";
import { money, words } from "../lib/format.js";
import { facts } from "../lib/widgets.js";

const NAMES = {
  day_ahead: "Day-ahead energy",
  real_time: "Real-time energy",
  deviation_fees: "Imbalance fees",
  activation: "Activated energy",
  intraday: "Intraday trades",
  reserve_forfeits: "Reserve not delivered",
  unserved: "Charge that drivers lacked",
  wear: "Battery wear",
  carried: "Energy carried over midnight",
};

export function costParts(parts, total, currency) {
  const rows = Object.entries(parts).map(([name, value]) => [
    NAMES[name] ?? words(name),
    money(value, currency, 2),
  ]);
  return facts([...rows, [h("strong", "Total"), h("strong", money(total, currency, 2))]]);
}
