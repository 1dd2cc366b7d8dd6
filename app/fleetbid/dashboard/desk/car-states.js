// Whether each car does as it is told, and what it does when the reserves are activated.

import { axis, chart, line } from "../lib/charts.js";
import { kw, number } from "../lib/format.js";
import { badge, card, chooser } from "../lib/widgets.js";

/** @typedef {{state: string | null, response: {call_kw: number, power_kw: number}[]}} Steered */

/** @type {Record<string, [text: string, tone: string]>} */
const STATES = {
  following: ["Following", "good"],
  limited: ["Takes less", "plain"],
  full: ["Full", "plain"],
  ignoring: ["Ignores setpoints", "bad"],
  unreachable: ["Unreachable", "bad"],
  invalid: ["Faulty session", "warn"],
};

/** @param {Steered} car */
export const stateBadge = ({ state }) => (state && STATES[state] ? badge(...STATES[state]) : "–");

/** @param {Steered} car */
export const isAmiss = ({ state }) => ["bad", "warn"].includes(STATES[state ?? ""]?.[1]);

/** @param {Steered} car */
export const responds = ({ response }) =>
  response.some((point) => point.power_kw !== response[0].power_kw);

/** @param {Steered} car */
export function responseRange(car) {
  const powers = car.response.map((point) => point.power_kw);
  return responds(car) ? `${number(Math.min(...powers), 1)} to ${kw(Math.max(...powers))}` : "–";
}

/**
 * @template {Steered} Car
 * @param {Car[]} cars
 * @param {(car: Car) => string} nameOf
 */
export function responseCard(cars, nameOf) {
  const moving = cars.filter(responds);
  if (!moving.length) return null;
  const choice = { name: "car", label: "Car", options: moving.map(nameOf) };
  const { fields, panel } = chooser([choice], (/** @type {number} */ place) => {
    const { response } = moving[place];
    const [x, y] = [response.map((at) => at.call_kw), response.map((at) => at.power_kw)];
    return chart("This car’s setpoint at each activation", [line("Setpoint", y, "violet", { x })], {
      height: 240,
      onPick: undefined,
      xaxis: axis("The fleet’s activation, up is positive (kW)"),
      yaxis: axis("Setpoint (kW)", { rangemode: "tozero" }),
    });
  });
  const about =
    "Its charger reads the setpoint off this line, and rounds down to what it can offer.";
  return card("When the reserves are activated", about, fields, panel);
}
