// Uploads on the desk's pages, where the fleet has been chosen already.

import { uploader } from "../forms/upload.js";

/** @import { Today } from "./documents.js" */

/**
 * @param {Today} today
 * @param {string} route Below the fleet's address, as the API's description spells it.
 * @param {string} what What the file holds.
 * @param {{query?: object, site?: string, onStored?: (receipt?: {start: string, end: string}) => void}} options
 */
export function fleetUploader({ fleet, timezone }, route, what, { onStored, ...fixed }) {
  const owner = Object.assign(new EventTarget(), {
    kind: "fleet",
    ensure: async () => fleet,
    stored: () => ({ name: fleet, timezone }),
  });
  return uploader(owner, route, what, onStored, fixed);
}
