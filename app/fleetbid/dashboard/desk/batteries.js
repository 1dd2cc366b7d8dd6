// What the sites' batteries were told.

import { kw, percent } from "../lib/format.js";
import { card, table } from "../lib/widgets.js";

/** @import { Column } from "./documents.js" */

/** @typedef {{site: string, soc: number, power_kw: number, up_kw: number, down_kw: number}} Battery */

/** @param {Battery[] | undefined} batteries */
export function batteryCard(batteries) {
  if (!batteries?.length) return null;
  /** @type {Column<Battery>[]} */
  const columns = [
    ["Site", ({ site }) => site, "short"],
    ["Charge", ({ soc }) => percent(soc), "number"],
    ["Setpoint", (battery) => kw(battery.power_kw), "number"],
    ["Reserve up", (battery) => kw(battery.up_kw), "number"],
    ["Reserve down", (battery) => kw(battery.down_kw), "number"],
  ];
  return card("Batteries", "A negative setpoint feeds.", table("Batteries", columns, batteries));
}
