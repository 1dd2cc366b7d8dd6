// What runs of every kind share.

import { go, link } from "./address.js";
import { path, post } from "./api.js";
import { keep } from "./kept.js";
import { datedDay } from "./time.js";

export const runLink = (run, values = {}) => link(`${run.kind}/${run.id}`, values);

export async function startRun(kind, request, values = {}) {
  if (request.fleet) keep({ fleet: request.fleet, market: request.market, day: request.day });
  go(runLink(await post(path(kind), request), values));
}

function namesIn({ fleet, station, stations, market }) {
  return [fleet, station, ...(stations ?? []).map((each) => each.name ?? each), market].filter(
    Boolean,
  );
}

/** The demo gives all its data such names. */
export const isGenerated = (request) =>
  namesIn(request).some((name) => name.startsWith("generated-"));

/** What a run is about, in a few words. */
export function subject({ request }) {
  const { day, first_day, last_day, start, vehicle } = request;
  const days = [day, first_day, last_day, start, vehicle?.arrival].filter(Boolean).map(datedDay);
  return [days.join(" to "), ...namesIn(request).slice(0, 2)].filter(Boolean).join(" · ");
}

/** For a download: whose it is, what it holds, and which days. */
export function fileName({ request }, what) {
  const { day, first_day, last_day, start } = request;
  const days = new Set([day, first_day, last_day, start?.slice(0, 10)]);
  return [namesIn(request)[0], what, ...days].filter(Boolean).join("-");
}
