// Deleting a fleet, a market or a station, once its user knows what goes with it.

import { get, listAll, path, remove } from "../lib/api.js";
import { confirmed, points } from "../lib/ask.js";
import { h } from "../lib/dom.js";
import { count, listed } from "../lib/format.js";
import { uploadKind } from "./labels.js";

const COUNTED = 1000;

/**
 * @param {{items: unknown[], next: string | null}} page
 * @param {string} noun
 */
const counted = ({ items, next }, noun) => (next ? "Over " : "") + count(items.length, noun);

/**
 * Whether it was deleted.
 * @param {"fleet" | "market" | "station"} kind
 * @param {string} name
 */
export async function deleteOwner(kind, name) {
  const [uploads, orders] = await Promise.all([
    get(path("uploads"), { [kind]: name, limit: COUNTED }),
    listAll("standing-orders"),
  ]);
  const kinds = new Set(
    uploads.items.map((/** @type {{kind: string}} */ one) => uploadKind(one.kind)),
  );
  const own = orders.filter((/** @type {Record<string, string>} */ order) => order[kind] === name);
  const standing = own.length > 0 && count(own.length, "standing order");
  const goes = [
    "Its settings",
    kinds.size > 0 && `${counted(uploads, "upload")}: ${listed([...kinds]).toLowerCase()}`,
    ...(kind === "fleet" ? await ofFleet(name, standing) : []),
    kind === "market" && "Its price feed, if it has one",
  ];
  const stays = {
    fleet: "Markets and stations stay.",
    market: `The fleets’ awards and runs stay, but none of its days can be bid for or settled again.${standing ? ` ${standing} will fail.` : ""}`,
    station: "Its runs stay.",
  };
  const body = [h("p", "This cannot be undone. With it go:"), points(goes), h("p", stays[kind])];
  if (!(await confirmed(`Delete the ${kind} ${name}?`, body, `Delete the ${kind}`))) return false;
  await remove(path(`${kind}s`, name));
  return true;
}

/**
 * @param {string} fleet
 * @param {string | false} standing
 */
async function ofFleet(fleet, standing) {
  const [runs, sites] = await Promise.all([
    get(path("runs"), { fleet, limit: COUNTED }),
    get(path("fleets", fleet, "sites"), { limit: COUNTED }),
  ]);
  return [
    sites.items.length > 0 && counted(sites, "site"),
    runs.items.length > 0 && `${counted(runs, "run")}, with every bid and statement`,
    standing,
    "Its drivers’ modes, the record of its setpoints, and any webhook about it alone",
  ];
}
