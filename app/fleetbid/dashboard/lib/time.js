// Local time is that of the fleet, market or station, wherever the browser is.

import { listed } from "./format.js";

const MINUTE_MS = 60_000;
export const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone;

const formats = new Map();

function parts(moment, timeZone) {
  if (!formats.has(timeZone)) {
    const digits = { month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit" };
    const options = { timeZone, year: "numeric", hourCycle: "h23", timeZoneName: "shortOffset" };
    formats.set(timeZone, new Intl.DateTimeFormat("en-GB", { ...digits, ...options }));
  }
  const found = formats.get(timeZone).formatToParts(new Date(moment));
  return Object.fromEntries(found.map(({ type, value }) => [type, value]));
}

/** What the local clock shows, as 2026-06-01T18:00. */
export function wallClock(moment, zone) {
  const { year, month, day, hour, minute } = parts(moment, zone);
  return `${year}-${month}-${day}T${hour}:${minute}`;
}

export const clock = (moment, zone) => wallClock(moment, zone).slice(11);
export const toTheSecond = (moment, zone) =>
  clock(moment, zone) + moment.slice(16, 19).replace(":00", "");
export const localDay = (moment, zone) => wallClock(moment, zone).slice(0, 10);
export const tomorrow = (zone) => addDays(localDay(Date.now(), zone), 1);

export function addDays(day, days) {
  return new Date(Date.parse(day) + days * 1440 * MINUTE_MS).toISOString().slice(0, 10);
}

function dayFormat(options) {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", day: "numeric", ...options });
  return (day) => format.format(Date.parse(day.slice(0, 10))).replace(",", "");
}

export const shortDay = dayFormat({ weekday: "short", month: "short" });
export const longDay = dayFormat({ weekday: "long", month: "long", year: "numeric" });
export const datedDay = dayFormat({ month: "short", year: "numeric" });
export const dayAndClock = (moment, zone) =>
  `${shortDay(localDay(moment, zone))} ${clock(moment, zone)}`;

export function daysInWords(days) {
  const firsts = days.filter((day) => !days.includes(addDays(day, -1)));
  const lasts = days.filter((day) => !days.includes(addDays(day, 1)));
  const stretch = (first, place) => [...new Set([first, lasts[place]])].map(shortDay).join(" to ");
  return listed(firsts.map(stretch));
}

/** A name for each moment. Those that a clock change repeats get their offset too. */
export function momentNames(moments, zone, name = dayAndClock) {
  const names = moments.map((moment) => name(moment, zone));
  const counts = new Map();
  for (const text of names) counts.set(text, (counts.get(text) ?? 0) + 1);
  return names.map((text, step) =>
    counts.get(text) > 1 ? `${text} ${parts(moments[step], zone).timeZoneName}` : text,
  );
}

export function duration(milliseconds) {
  const minutes = Math.floor(Math.abs(milliseconds) / MINUTE_MS);
  if (minutes < 1) return `${Math.floor(Math.abs(milliseconds) / 1000)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return `${Math.floor(minutes / 1440)} days`;
}

export const ago = (moment) => `${duration(Date.now() - Date.parse(moment))} ago`;

/** The hours in one step of a run. */
export function stepHours({ request, result: { times, step_minutes } }) {
  const minutes =
    times.length > 1 ? (Date.parse(times[1]) - Date.parse(times[0])) / MINUTE_MS : null;
  return (step_minutes ?? minutes ?? request.step_minutes ?? 15) / 60;
}

/** `America/New_York` becomes "New York time". */
export const zoneName = (zone) =>
  zone === "UTC" ? zone : `${zone.split("/").at(-1).replaceAll("_", " ")} time`;
