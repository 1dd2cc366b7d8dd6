// The service writes for programs: in UTC, with the API's names. This says it as the pages do.

import { choiceLabel, fieldLabel, isField, productName } from "../forms/labels.js";
import { browserZone, clock, datedDay, localDay, zoneName } from "./time.js";

let pageZone = browserZone;

/**
 * The zone of the page on show.
 * @param {string | undefined} zone
 */
export function useZone(zone) {
  pageZone = zone ?? browserZone;
}

/** @type {[RegExp, string][]} Advice on requests, where a page does the same. */
const ADVICE = [
  [/(?:send|say so, as in) columns=.*?(?=\.? *$|\. [A-Z])/g, "choose the columns below"],
  [/with columns=.*?(?=\.? *$|\. [A-Z])/g, "below"],
  [/or columns=.*?(?=\.? *$|\. [A-Z])/g, "or choose its column below"],
  [/\bthe fleet's defaults\b/g, `the fleet’s settings, under “${fieldLabel("defaults")}”`],
  [/Add it with PUT on \S+\/sites\/\S+,/g, "Add it under Sites,"],
  [/\bPUT those sites\b/g, "Add those under Sites"],
  [/Create it with PUT \S+\/sites\/\S+\./g, "Add it under Sites."],
  [/Create it with PUT \S+\./g, "Make it under Add data."],
  [/ ?(?:GET|POST) \/v1\/\S+ (?:lists them|tells more|makes one)\./g, ""],
  [/Post drivers' answers to \S+\./g, "Enter drivers’ answers under Incentives."],
  [/(?<=^|[.:] )Post\b/g, "Add"],
  [/\bsend timezone\b(?!=)/g, "set the time zone below"],
  [/\bSend (\w+): false\b/g, "Set $1 to “no”"],
  [/\bThe basis is \w+: the\b/g, "The"],
  [
    /\bask for basis history\b/g,
    `set “${fieldLabel("basis")}” to “${choiceLabel("basis", "history")}”`,
  ],
  [/\b([1-9]\d*\.\d\d)\d+(?= kWh?\b)/g, "$1"],
];

// Users' own words come in quotes or name a vehicle, and are left as they are.
const PARTS = new RegExp(
  [
    /(?<quoted>(?<![\w'])'.*?'(?![\w'])|"[^"]*"|“[^”]*”|\bvehicle .*? arriving at)/,
    /(?<moment>\b\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z)/,
    /(?<day>(?<![\w-])\d{4}-\d\d-\d\d(?![\w-]))/,
    /(?<place>(?<=^|\. )[a-z][a-z0-9_]*(?:\[\d+\]|\.[a-z][a-z0-9_]*)*(?=: )|\b[a-z_]+\[\d+\](?:\.[a-z_]+)?)/,
    /(?<setting>\b[Ss]end [a-z_]+=[\w/+-]+)/,
    /(?<product>(?<![\w/.=-])(?:fcr|afrr)(?: [dn])?(?: up| down)?(?![\w/=-]))/,
    /(?<name>(?<![\w/.=-])[a-z][a-z0-9]*(?:_[a-z0-9]+)+(?![\w/=-]|\.\w))/,
  ]
    .map((part) => part.source)
    .join("|"),
  "g",
);

/**
 * @param {string} text
 * @param {string} zone
 */
export function inWords(text, zone = pageZone) {
  let timed = false;
  const advised = ADVICE.reduce((said, [advice, own]) => said.replace(advice, own), text);
  const said = advised.replace(PARTS, (whole, ...found) => {
    const { moment, day, place, setting, product, name } = found.at(-1);
    if ((moment || day) && Number.isNaN(Date.parse(whole))) return whole;
    timed ||= Boolean(moment);
    if (moment) return `${datedDay(localDay(moment, zone))} ${clock(moment, zone)}`;
    if (day) return datedDay(day);
    if (place) return placeInForm(place);
    if (setting) return settingInForm(setting);
    if (product) return productName(product.replaceAll(" ", "_"));
    if (name && /^(regulation|ramp|fcr|afrr)(_[dn])?(_up|_down)?$/.test(name))
      return productName(name);
    return name && isField(name) ? `“${fieldLabel(name)}”` : whole;
  });
  return timed ? `${said} (${zoneName(zone)})` : said;
}

/**
 * "send counter=false" becomes "set “Counter” to “no”".
 * @param {string} advice
 */
function settingInForm(advice) {
  const [verb, field, value] = advice.split(/[ =]/);
  const choice = /^(true|false)$/.test(value) ? value === "true" : value;
  return `${verb[0]}et “${fieldLabel(field)}” to “${choiceLabel(field, choice)}”`;
}

/**
 * `trips[0].time` becomes "Trips, row 1, Time".
 * @param {string} place
 */
function placeInForm(place) {
  if (place === "body") return "The form";
  const parts = place.split(/[.[\]]+/).filter(Boolean);
  return parts.map((part) => (/^\d/.test(part) ? `row ${+part + 1}` : fieldLabel(part))).join(", ");
}
